"""What an artist sees first: the borders of seams and colours, the shading after a cut, and a wrap's edge flow."""

import bpy
import numpy as np
import pytest
from addon.builders import (
    centres,
    corner_positions,
    face_uvs,
    image,
    link,
    local,
    material,
    mesh_object,
    set_uv,
    sheet,
    tube,
    world,
)

import hybridfm_addon as hybridfm
from hfm_core.geometry.mesh import Mesh, area_vectors, edge_table
from hybridfm_addon.scene.arrays import read
from hybridfm_addon.scene.character import read_character


def triangulated(obj):
    return mesh_object(f"{obj.name} triangles", *read_character(obj).mesh)


def test_a_palette_border_has_no_saw_teeth():
    source, target = sheet("Source", 20), triangulated(sheet("Grid", 9, uv=False))
    set_uv(source.data, np.repeat(np.where(centres(source)[:, 1:2] < 0.5, 0.25, 0.75) * [1, 1], 4, axis=0))
    link(source, target)  # the border halves a row of the target
    hybridfm.transfer(source, target, {"UV"})
    upper, mesh = face_uvs(target)[:, 0] > 0.5, read_character(target).mesh
    edges, edge = edge_table(mesh.faces)
    border = edges[(np.bincount(edge.ravel(), np.repeat(upper, 3)) == 1) & (np.bincount(edge.ravel()) == 2)]
    assert 1 <= np.linalg.norm(np.diff(mesh.vertices[border], axis=1), axis=2).sum() < 1.3  # teeth give 2.4
    assert upper[centres(target)[:, 1] > 0.56].all() and not upper[centres(target)[:, 1] < 0.44].any()


def test_a_cut_follows_the_line_where_two_objects_meet():
    lower, upper, target = tube("Lower"), tube("Upper", 14, radius=0.505), tube("Target", 18, 9, uv=False)
    for obj, start, height, value in ((lower, 0, 1.1, 0.25), (upper, 0.97, 1.03, 0.75)):
        obj.data.vertices.foreach_set("co", (local(obj) * (1, 1, height / 2) + (0, 0, start)).ravel())
        set_uv(obj.data, np.full((len(obj.data.loops), 2), value))
    for vertex in upper.data.vertices:
        vertex.co.xy *= 1.04
    link([lower, upper], target, where=lambda points: points * np.where(points[:, 2:] > 1, (1.05, 1.05, 1), 1))
    hybridfm.transfer([lower, upper], target, {"UV"}, cut_seams=True)
    of_upper = np.repeat(face_uvs(target)[:, 0] > 0.5, read(target.data.polygons, "loop_total", np.int32))
    heights = corner_positions(target)[:, 2]
    assert (heights[of_upper].min(), heights[~of_upper].max()) == pytest.approx((0.97, 0.97), abs=0.02)


def test_a_cut_keeps_custom_normals():
    source, target = tube("Source"), tube("Target", 11, turn=0.5, uv=False)
    target.data.shade_smooth()
    target.data.normals_split_custom_set([(0.6, 0, 0.8)] * len(target.data.loops))
    link(source, target)
    hybridfm.transfer(source, target, {"UV"}, cut_seams=True)
    assert len(target.data.polygons) > 88
    assert (read(target.data.corner_normals, "vector", width=3) @ (0.6, 0, 0.8)).min() > np.cos(np.radians(2))


def test_a_bake_says_how_much_came_from_doubtful_places():
    source, target = sheet("Source"), sheet("Target", 20)
    material(source, "Paint", image("Paint", lambda u, v: (u, v, 0)))
    link(source, target)
    assert not hybridfm.transfer(source, target, {"TEXTURES"}, resolution=80)
    link(source, target, confidence=lambda points: (points[:, 0] + 0.05).clip(0, 1))
    assert "25% of the texels" in hybridfm.transfer(source, target, {"TEXTURES"}, resolution=80)[0]


def test_a_wrap_evens_out_a_map_that_folds():
    source, target = tube("Source", 32, 24), tube("Target", 40, 30, radius=0.6)
    noise = np.random.default_rng(0).normal(0, 0.04, (len(target.data.vertices), 3))
    link(source, target, where=lambda points: points + noise)
    (made,) = hybridfm.wrap(source, target)
    points, faces = world(made), read_character(source).mesh.faces
    vectors = area_vectors(Mesh(points, faces))
    outward = np.einsum("mi,mi->m", vectors[:, :2], points[faces[:, 0], :2])
    assert outward.min() > 0.4 * np.median(outward) > 0
    assert np.hypot(*points[:, :2].T) == pytest.approx(0.6, abs=0.004)
    assert not read(made.data.vertices, "select", np.bool_).any()


def test_a_wrap_selects_and_reports_what_it_could_not_lay(capfd):
    source, target = sheet("Source", 24), sheet("Target", 24)
    flat = local(target)
    target.data.vertices.foreach_set(
        "co", np.c_[np.where(flat[:, :1] > 0.5, 0.5 + (flat[:, :1] - 0.5) / 100, flat[:, :1]), flat[:, 1:]].ravel()
    )
    link(source, target, where=lambda _: flat + 1e-3)  # half of the source goes into a sliver
    (made,) = hybridfm.wrap(source, target)
    selected = read(made.data.vertices, "select", np.bool_)
    assert selected[flat[:, 0] > 0.7].mean() > 0.5 and not selected[flat[:, 0] < 0.3].any()
    bpy.ops.hybridfm.wrap(source="Source", target="Target")
    assert "could not be laid" in capfd.readouterr().out
