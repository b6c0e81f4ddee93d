"""The face's verdict and its points."""

import bpy
import numpy as np
import pytest
from addon.builders import mesh_object
from heads import head

import hybridfm_addon as hybridfm
from hfm_core.face import points as at
from hybridfm_addon.scene import landmarks
from hybridfm_addon.scene.character import read_character
from hybridfm_addon.ui import status


def test_a_face_has_a_verdict_and_points_and_a_dragged_one_is_a_landmark():
    one, other = head(), head(sides=32, eye_z=0.02)
    source, target = mesh_object("Source", *one.mesh), mesh_object("Target", *other.mesh)
    target.location.x = 1
    hybridfm.match(source, target)
    bpy.context.scene.hybridfm.source, bpy.context.scene.hybridfm.target = source, target
    shot = status.refresh(bpy.context)
    assert "fit well" in shot.face_verdict and not any(shot.marked.values())
    corner = other.mesh.vertices[other.rims[0][16]]
    assert shot.face_points[0][1] == pytest.approx(corner + np.array([1, 0, 0]), abs=1e-4)

    beside = int(np.linalg.norm(other.mesh.vertices - corner - [-0.004, 0, 0], axis=1).argmin())
    bpy.ops.hybridfm.face_point_drag(panel=True, point=0, role="target", vertex=beside)
    assert landmarks.vertex_pairs(read_character(source), read_character(target)).tolist() == [
        [one.rims[0][12], beside]
    ]
    assert hybridfm.match(source, target).vertex[beside] == one.rims[0][12]
    with pytest.raises(RuntimeError, match="no face point"):
        bpy.ops.hybridfm.face_point_drag(panel=True, point=at.COUNT, role="target", vertex=0)
