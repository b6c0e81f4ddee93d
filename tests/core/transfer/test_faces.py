"""Blinks and jaws between generated heads, from a map that is right only on the whole."""

from functools import cache

import igl
import numpy as np
import pytest
from heads import RADII, Head, head, sightings
from paper_shapes import ball

from hfm_core.face import openings
from hfm_core.face.patches import patches_of
from hfm_core.geometry.closest import Surface
from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.geometry.vectors import unit
from hfm_core.geometry.weld import weld
from hfm_core.refine.constraints import Constraints
from hfm_core.refine.face import with_face_fitted
from hfm_core.shape.shape import Shape
from hfm_core.transfer.keys.move import Key, move_keys

ALL = ("eyeball", "teeth", "tongue", "lashes", "brows", "hair", "glasses")
TARGETS = {
    "alike": {"sides": 32, "eye_z": 0.02},
    "big-eyed": {"eye": (0.018, 0.014), "lips": (0.012, 0.0005), "sides": 20},
    "dressed": {"sides": 32, "parts": ALL},
    "unlined": {"sides": 32, "lined": False},
}


def rough_map(source, target):
    skin = np.flatnonzero(np.isin(source.mesh.faces[:, 0], source.parts["skin"]))
    face, barycentric = Surface(Mesh(source.mesh.vertices, source.mesh.faces[skin])).locate(
        target.mesh.vertices + np.array([0, 0, 0.006])
    )
    return SurfaceMap(source.mesh, target.mesh, skin[face], barycentric, np.full(len(face), 0.8))


def moved(source, target, found):
    results = move_keys(found, [Key.of(each) for each in source.keys.values()])
    keys = {name: np.zeros_like(target.mesh.vertices) for name in source.keys}
    for offsets, (key, _) in zip(keys.values(), results, strict=True):
        offsets[key.rows] = key.offsets
    return keys, [doubt for _, doubt in results]


@cache
def transferred(name, source_parts=("eyeball", "teeth")):
    source, target = head(parts=source_parts), head(**TARGETS[name])
    constraints = Constraints(Shape(source.mesh), Shape(target.mesh), faces=sightings(source, target))
    found = with_face_fitted(rough_map(source, target), constraints)
    return target, found, *moved(source, target, found)


def stretch(target, rows, offsets):
    before, after = (
        np.linalg.norm(np.diff(at[rows], axis=0), axis=1)
        for at in (target.mesh.vertices, target.mesh.vertices + offsets)
    )
    return np.abs(after - before).max() / before.max()


@pytest.mark.parametrize("name", TARGETS)
def test_a_blink_shuts_the_eyes_and_leaves_the_eyeballs(name):
    target, _, keys, doubts = transferred(name)
    assert doubts == ["", ""]
    assert target.seen("eyeball", keys["blink"]) < 0.02 * target.seen("eyeball")
    assert not keys["blink"][target.part("eyeball")].any()


@pytest.mark.parametrize("name", TARGETS)
def test_rims_are_paired_upper_to_upper_and_the_lower_lip_does_not_drag_the_upper(name):
    (target, found, keys, _), source = transferred(name), head()
    images = found.pull(source.mesh.vertices)
    for theirs, ours in zip(source.rims, target.rims, strict=True):
        for quarter in range(4):
            wanted = source.mesh.vertices[theirs[quarter * len(theirs) // 4]]
            assert np.linalg.norm(images[ours[quarter * len(ours) // 4]] - wanted) < 0.002
    upper, lower = keys["jaw"][target.rims[2][[len(target.rims[2]) // 4, -len(target.rims[2]) // 4]], 2]
    assert abs(upper) < 0.001 and lower < -0.008


@pytest.mark.parametrize("source_parts", [("eyeball", "teeth"), ()])
def test_teeth_keep_their_shape_and_go_with_their_jaw_even_where_the_source_has_none(source_parts):
    target, _, keys, _ = transferred("dressed", source_parts)
    for name in ("teeth upper", "teeth lower", "tongue"):
        rows = target.part(name)
        assert stretch(target, rows, keys["jaw"]) < 0.01
        assert keys["jaw"][rows] == pytest.approx(target.keys["jaw"][rows], abs=0.004)


def test_lashes_follow_the_lid_and_glasses_and_hair_stay():
    target, _, keys, _ = transferred("dressed")
    assert keys["blink"][target.part("lashes"), 2].mean() < -0.005
    assert not keys["blink"][np.r_[target.part("glasses"), target.part("hair")]].any()


def test_a_key_is_in_doubt_where_the_map_is_or_the_target_has_no_such_opening():
    source = head()
    blank = Head(Mesh(unit(ball(2000).vertices) * RADII, ball(2000).faces), {}, [], {})
    assert moved(source, blank, rough_map(source, blank))[1] == ["right eye", "mouth"]
    target, found, *_ = transferred("alike")
    unsure = found._replace(confidence=np.where(target.mesh.vertices[:, 2] > 0, 0.1, 0.9))
    assert moved(source, target, unsure)[1] == ["region", ""]


def test_a_dense_skin_has_the_rims_that_rays_from_all_its_faces_would_find(monkeypatch):
    mesh = Mesh(*igl.upsample(*head(parts=()).mesh))
    patches = patches_of(mesh, weld(mesh))

    def rims(samples):
        monkeypatch.setattr(openings, "_MOST_SAMPLES", samples)
        return {frozenset(each.rim.tolist()) for each in openings.OpeningFinder(patches, 0).openings()}

    exact = rims(len(mesh.faces))
    assert len(exact) == 4  # the eyes, the mouth and the nape
    assert rims(len(mesh.faces) // 20) == exact


def test_teeth_stay_behind_a_chin_that_opens_less_than_they_would():
    source, target = head(), head(sides=32, parts=ALL)
    found = transferred("dressed")[1]
    stiff = (
        source.keys["jaw"]
        * np.where(np.isin(np.arange(len(source.mesh.vertices)), source.part("teeth")), 3.5, 1)[:, None]
    )
    ((key, _),) = move_keys(found, [Key.of(stiff)])
    points = target.mesh.vertices.copy()
    points[key.rows] += key.offsets
    depth = Surface(Mesh(points, target.mesh.faces[np.isin(target.mesh.faces[:, 0], target.parts["skin"])]))
    teeth = points[target.part("teeth lower")]
    assert depth.blocks(teeth, np.tile([0, 0, -1.0], (len(teeth), 1))).all()
    assert (teeth - target.mesh.vertices[target.part("teeth lower")])[:, 2].mean() < -0.005
