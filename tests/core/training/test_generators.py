"""The generated families that are built of lofted parts, and their labels."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from shapes import person

from hfm_core import InputError
from hfm_core.geometry.mesh import area_vectors, vertex_areas, vertex_normals
from hfm_core.training.generated.accessories import with_back_gear, with_big_hair, with_hat, with_held_props
from hfm_core.training.generated.artists import read_cast
from hfm_core.training.generated.body_plan import plan_places
from hfm_core.training.generated.lofts import Draw, Part, assembled, lofted, walk
from hfm_core.training.generated.pieces import piece_of
from hfm_core.training.generated.rig import Y
from hfm_core.training.generated.robots import mascot_parts, robot_parts
from hfm_core.training.generated.sculpt import as_it_is
from hfm_core.training.generated.skeletons import skeleton
from hfm_core.training.generated.templates import HELD_OUT, LOFTED, load_template


def volume(mesh):
    return np.einsum("mi,mi->", area_vectors(mesh), mesh.vertices[mesh.faces].mean(axis=1)) / 3


@pytest.fixture(scope="module")
def templates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("templates")
    return {family: load_template(family, None, folder) for family in LOFTED}


def test_a_straight_part_is_a_capsule_on_both_sides():
    part = Part("tube*", ["bone*"], walk([2, 0, 0], 3 * Y), np.full((2, 2), 0.5))
    left, right = lofted([part], {"root": "", "bone.L": "root", "bone.R": "root"}).values()
    for rig in (left, right):
        assert volume(rig.mesh) == pytest.approx(np.pi * 0.25 * (3 + 4 / 3 * 0.5), rel=0.04)
    assert np.allclose(left.mesh.vertices * [-1, 1, 1], right.mesh.vertices)
    assert np.allclose(left.weights[-1], [0, 1, 0])
    assert np.allclose(right.weights[0], [1, 0, 0], atol=1e-3)


@pytest.mark.parametrize("family", list(LOFTED))
@given(seed=st.integers(0, 2**32))
@settings(max_examples=6)
def test_any_body_is_labelled_on_its_own_side_with_its_head_at_the_head(templates, family, seed):
    rig = assembled(LOFTED[family], templates[family].lofts[family], np.random.default_rng(seed))
    assert np.allclose(rig.weights.sum(axis=1), 1)
    assert np.isfinite(rig.mesh.vertices).all()
    assert rig.labels[rig.weights[:, rig.index["head"]] > 0.9, 8].mean() < -0.25
    if "upperarm.L" in rig.index and (limb := rig.part("upperarm.L") > 0.9).any():
        assert rig.mesh.vertices[limb, 0].mean() > 0
        assert (rig.labels[limb][:, [0, 7]].mean(axis=0) > 0).all()


@pytest.mark.parametrize("recipe", [robot_parts, mascot_parts])
@given(seed=st.integers(0, 2**32))
@settings(max_examples=6)
def test_every_part_of_a_built_person_faces_outward(recipe, seed):
    assert all(
        volume(rig.mesh) > 0 for rig in lofted(recipe(Draw(np.random.default_rng(seed))), skeleton("person")).values()
    )


@pytest.mark.parametrize("bone", ["head", "chest", "forearm.L", "shin.R"])
def test_a_person_a_bird_and_a_dinosaur_share_the_body_plan(templates, bone):
    def middle(rig):
        return np.average(plan_places(rig), axis=0, weights=rig.weights[:, rig.index[bone]] * vertex_areas(rig.mesh))

    for family in ("bird", "saurian"):
        assert np.linalg.norm(middle(templates[family].rig) - middle(person())) < 0.06


def test_every_held_out_character_is_an_asset(shared):
    assert {path.stem for path in (shared / "assets" / "train").glob("*/*.glb")} >= HELD_OUT


def labelled_person():
    """Its own template: each vertex is labelled with its place."""
    rig = person(1500).normalised()
    labels = rig.labels.copy()
    labels[:, :6] = np.c_[rig.mesh.vertices, 0.03 * vertex_normals(rig.mesh)]
    return replace(rig, labels=labels)


@pytest.mark.parametrize(
    ("dress", "bones"), [(with_hat, ["head"]), (with_big_hair, ["head"]), (with_held_props, ["hand.L", "hand.R"])]
)
@given(seed=st.integers(0, 2**32))
@settings(max_examples=5)
def test_an_accessory_moves_with_its_bone_and_has_no_counterpart(dress, bones, seed):
    bare = labelled_person()
    rig, skin = dress(bare, np.random.default_rng(seed)), len(bare.mesh.vertices)
    assert rig.shares([bones])[skin:].min() == pytest.approx(1)
    assert rig.labels[skin:, 6].max() > 0.9 and not rig.labels[:skin, 6].any()


@given(seed=st.integers(0, 2**32))
@settings(max_examples=8)
def test_a_piece_keeps_the_labels_of_its_whole_and_gear_hangs_from_the_trunk(seed):
    whole, rng = labelled_person(), np.random.default_rng(seed)
    piece = piece_of(as_it_is(whole), rng)
    assert piece.is_piece == (len(piece.rig.mesh.faces) != len(whole.mesh.faces))
    assert np.median(cKDTree(whole.labels[:, :3]).query(piece.rig.labels[:, :3])[0]) < 1e-6
    gear = with_back_gear(whole, rng).shares([["hips", "waist", "chest"]])[len(whole.mesh.vertices) :]
    assert gear.mean() > 0.5


def test_artists_figures_are_labelled_left_to_left_and_head_to_head_and_an_eighth_is_held_out(shared, tmp_path):
    for path in sorted((shared / "figures" / "train").rglob("*.npz"))[::15]:
        (tmp_path / path.name).write_bytes(path.read_bytes())
    template = labelled_person()
    cast = read_cast(tmp_path, template, "person")
    assert (len(cast.figures), len(cast.held_out)) == (7, 1)
    for rig, bone in product(cast.figures, ("head", "hand.L", "foot.R")):
        place, own = (np.average(each.labels[:, :3], axis=0, weights=each.part(bone)) for each in (rig, template))
        assert np.linalg.norm(place - own) < 0.08
    (tmp_path / "a.npz").write_text("no figure")
    with pytest.raises(InputError, match="not a figure"):
        read_cast(tmp_path, template, "person")
