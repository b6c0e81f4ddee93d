"""Inputs that defeat a nearest-surface transfer, through a real match."""

import bmesh
import bpy
import igl
import numpy as np
import pytest
from addon.builders import local, mesh_object, paint, tube, uv_spans, values, weights, world
from mathutils import Euler, Matrix

from hybridfm_addon import transfer

LIMBS = [  # of the left side: start, end and radius
    ((0.05, 0, 0.95), (0.07, 0, 1.36), 0.12),
    ((0, 0, 1.4), (0, 0, 1.6), 0.05),
    ((0, -0.02, 1.64), (0, -0.01, 1.7), 0.1),
    ((0.15, 0, 1.4), (0.7, 0, 1.15), 0.05),
    ((0.1, 0, 0.9), (0.17, 0, 0.07), 0.07),
    ((0.17, 0, 0.05), (0.17, -0.17, 0.04), 0.045),
]


def figure(name, cell):
    axes = [np.arange(-count, count + 1) * cell for count in (int(0.9 / cell), int(0.3 / cell), int(1.05 / cell))]
    grid = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=3).reshape(-1, 3) + np.array([0, 0, 0.9])
    left, distance = np.c_[np.abs(grid[:, 0]), grid[:, 1:]], np.inf
    for start, end, radius in LIMBS:
        spokes, span = left - start, np.subtract(end, start)
        along = (spokes @ span / (span @ span)).clip(0, 1)
        distance = np.minimum(distance, np.linalg.norm(spokes - along[:, None] * span, axis=1) - radius)
    return mesh_object(name, *igl.marching_cubes(distance, grid, *map(len, axes), 0)[:2])


@pytest.fixture
def source():
    obj = figure("Source", 0.035)
    x, _, z = local(obj).T
    paint(obj, "leg.L", (z < 0.75) & (x > 0))
    paint(obj, "leg.R", (z < 0.75) & (x < 0))
    return obj


def test_legs_shifted_past_their_gap_keep_their_own_groups_under_any_transform(source):
    target = figure("Target", 0.04)
    x, y, z = local(target).T
    target.data.vertices.foreach_set("co", np.c_[x + 0.3 * (0.9 - z).clip(0), y, z].ravel())
    target.matrix_basis = Matrix.LocRotScale((3, 2, 1), Euler((1, 2, 3)), (-0.01, 0.02, 0.05))
    target.data.transform(target.matrix_basis.inverted())
    transfer(source, target, {"WEIGHTS"})
    assert weights(target, "leg.L")[z < 0.6] == pytest.approx(1.0 * (x > 0)[z < 0.6])
    assert weights(target, "leg.R")[z < 0.6] == pytest.approx(1.0 * (x < 0)[z < 0.6])


def test_a_half_with_a_mirror_modifier_matches_as_the_whole(source):
    target, half = figure("Target", 0.04), bmesh.new()
    half.from_mesh(target.data)
    everything = [*half.verts, *half.edges, *half.faces]
    bmesh.ops.bisect_plane(half, geom=everything, dist=1e-5, plane_no=(1, 0, 0), clear_inner=True)
    half.to_mesh(target.data)
    target.modifiers.new("Mirror", "MIRROR")
    transfer(source, target, {"WEIGHTS"})
    assert np.linalg.norm(values(target, "hfm_source_position") - local(target), axis=1).mean() < 0.02
    whole, (x, _, z) = target.evaluated_get(bpy.context.evaluated_depsgraph_get()), world(target).T
    assert weights(whole, "leg.R")[z < 0.6] == pytest.approx(1.0 * (x < 0)[z < 0.6])


def test_a_cylinder_turned_by_half_a_segment_has_no_face_across_the_square():
    source, target = tube("Source"), tube("Target", 16, 7, turn=0.5, uv=False)
    transfer(source, target, {"UV"})
    assert uv_spans(target).max() < 0.3
    assert 7 <= sum(edge.use_seam for edge in target.data.edges) <= 12
