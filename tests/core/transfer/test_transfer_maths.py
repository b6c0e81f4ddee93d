import io

import igl
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from hfm_core.geometry.closest import Surface
from hfm_core.geometry.mesh import Mesh, area_vectors, points_on
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.geometry.vectors import unit
from hfm_core.transfer.frames import offset_frames
from hfm_core.transfer.interpolation import DenseMap
from hfm_core.transfer.records import Layer, Rows
from hfm_core.transfer.rig.fit import place_bones
from hfm_core.transfer.texture.raster import Raster, layout_tiles
from hfm_core.transfer.texture.sampling import sample
from hfm_core.transfer.weights.combine import combined
from hfm_core.worker import wire

seeds = st.integers(0, 10_000)
SQUARE = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]], float)


def ball(count):
    height, angle = np.linspace(-1, 1, count + 2)[1:-1], 2.39996 * np.arange(count)
    points = np.c_[np.sqrt(1 - height**2)[:, None] * np.c_[np.cos(angle), np.sin(angle)], height]
    faces = ConvexHull(points).simplices.astype(np.int64)
    inward = np.einsum("mi,mi->m", area_vectors(Mesh(points, faces)), points[faces[:, 0]]) < 0
    return Mesh(points, np.where(inward[:, None], faces[:, ::-1], faces))


def nearest_map(source, target, shape=lambda points: points):
    face, barycentric = Surface(source).locate(target.vertices)
    return SurfaceMap(source, Mesh(shape(target.vertices), target.faces), face, barycentric, np.ones(len(face)))


def rows_of(table):
    return Rows(*np.nonzero(table), table[table != 0])


def test_points_of_a_coarse_face_land_on_the_outer_of_two_layers():
    outer, target = ball(1500), ball(30)
    source = Mesh(np.vstack([outer.vertices, 0.93 * outer.vertices]), np.vstack([outer.faces, outer.faces + 1500]))
    rng = np.random.default_rng(0)
    triangle, barycentric = rng.integers(len(target.faces), size=2000), rng.dirichlet([1, 1, 1], 2000)
    landed = points_on(source, *DenseMap(nearest_map(source, target)).at(triangle, barycentric))
    assert landed == pytest.approx(unit(points_on(target, triangle, barycentric)), abs=0.02)


@given(seeds, st.floats(-3, 3), st.booleans())
def test_frames_recover_any_similarity(seed, log_scale, mirrored):
    linear = 10**log_scale * Rotation.random(random_state=seed).as_matrix() * (-1 if mirrored else 1)
    frames = offset_frames(nearest_map(ball(900), ball(300), lambda points: points @ linear.T + 5))
    assert np.abs(frames - linear).max() < 0.03 * 10**log_scale


def test_a_joint_stays_inside_a_target_that_is_thinner_there():
    def flattened(points):
        return points * [1, 0.1, 1]

    source = ball(400)
    mapping = nearest_map(source, ball(600), flattened)
    ends = np.array([[(0, 0.6, 0), (0.3, -0.7, 0.2)]])
    none = np.array([-1])
    matrix, placed, *_ = place_bones(mapping, rows_of(np.ones((400, 1))), np.eye(4), ends, np.eye(3)[2:], none, none)
    points = placed[0] @ matrix[:3, :3].T + matrix[:3, 3]
    assert igl.winding_number(*mapping.target, points) == pytest.approx(1)
    assert points == pytest.approx(flattened(ends[0]), abs=0.15)


@given(seeds, st.integers(0, 4))
def test_combined_weights_sum_to_one_and_spare_what_is_locked_or_masked(seed, limit):
    rng = np.random.default_rng(seed)
    old, new = rng.dirichlet(np.ones(6), (2, 20))
    factor, locked = rng.uniform(-0.5, 1.5, 20).clip(0, 1), np.arange(6) == rng.integers(8)
    taken = (rng.random(6) < 0.6) | (np.arange(6) == np.argmin(locked))
    rows = combined(rows_of(old), rows_of(new), factor, taken, np.ones(6, bool), locked, limit)
    result = np.zeros((20, 6))
    result[rows.row, rows.column] = rows.value
    assert result.sum(axis=1) == pytest.approx(1)
    assert (result[factor == 0] == old[factor == 0]).all() and (result[:, locked] == old[:, locked]).all()
    assert ((result[factor > 0] > 0).sum(axis=1) <= max(limit or 6, locked.sum() + 1)).all()


@given(seeds, st.integers(1, 40), st.integers(1, 40))
def test_a_raster_covers_every_texel_at_its_centre(seed, width, height):
    middle = np.random.default_rng(seed).uniform(0.3, 0.7, 2)
    rim = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    uv = np.array([(middle, rim[side], rim[side + 1]) for side in range(4)])
    raster = Raster(uv, width, height)
    assert raster.triangle.min() >= 0
    triangle, barycentric = raster.points(np.arange(width * height))
    centres = (np.indices((height, width))[::-1].reshape(2, -1).T + 0.5) / [width, height]
    assert np.einsum("kc,kcd->kd", barycentric, uv[triangle]) == pytest.approx(centres)


@pytest.mark.parametrize(
    ("squares", "tiles"),
    [
        ([SQUARE], [0]),
        ([SQUARE - 3], [0]),
        ([SQUARE, SQUARE + np.array([2, 1])], [1001, 1013]),
        ([SQUARE / 2, SQUARE / 2 + 0.4], []),
        ([SQUARE * 2], []),
        ([SQUARE, SQUARE - 1], []),
        ([SQUARE / 1000], []),
        ([SQUARE * np.nan], []),
    ],
)
def test_only_layouts_that_hold_a_texture_have_tiles(squares, tiles):
    assert layout_tiles(np.concatenate(squares), np.ones(2 * len(squares))) == tiles


@pytest.mark.parametrize(("extension", "wanted"), [("REPEAT", 0.3), ("EXTEND", 0.9), ("MIRROR", 0.7), ("CLIP", 0)])
def test_an_image_extends_as_in_blender(extension, wanted):
    pixels = np.tile(np.array([0.1, 0.3, 0.5, 0.7, 0.9], np.float32)[:, None], (2, 1, 4))
    layer = Layer([(0, pixels)], False, np.full((1, 3, 2), [1.3, 0.5]), np.eye(2, 3), extension)
    assert sample(layer, np.zeros(1, int), np.eye(3)[:1], srgb=False) == pytest.approx(wanted)


def test_messages_cross_the_pipe_whole_and_a_cut_one_is_noticed():
    stream, big = io.BytesIO(), np.arange(6000.0).reshape(-1, 3)[::2]
    wire.send(stream, {"mesh": Mesh(big, np.zeros((0, 3), int)), "again": [big, ("array", None)]})
    assert stream.tell() < 1.1 * big.nbytes
    message = wire.receive(io.BytesIO(stream.getvalue()))
    assert (message["mesh"].vertices == big).all() and message["mesh"].faces.shape == (0, 3)
    assert (message["again"][0] == big).all() and message["again"][1] == ("array", None)
    with pytest.raises(EOFError):
        wire.receive(io.BytesIO(stream.getvalue()[:-1]))
