"""`hfm train generated`, on families that need no outside data."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from shapes import dancer, person

import hfm_core
from hfm_core.cli import main
from hfm_core.geometry.rigid import nearest_rotations
from hfm_core.network.weights import BUILT_IN, load_weights
from hfm_core.training.generated.human_poses import pose_person
from hfm_core.training.generated.rig import X, posed, stretched, turn, world_turns


def test_the_built_in_model_is_small_and_says_where_it_came_from():
    provenance = load_weights(BUILT_IN).provenance
    assert BUILT_IN.stat().st_size < 15e6
    assert provenance["command"].startswith("hfm train generated")
    assert f"--seed {provenance['seed']}" in provenance["command"]
    assert "CC0" in provenance["licences"]


def train(path, steps, *more):
    options = ["--families", "snake", "creature", "--rounds", "1", "--hybrid-steps", "1", "--steps", str(steps), *more]
    return main(["train", "generated", "-o", str(path), *options])


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    pytest.importorskip("torch")
    path = tmp_path_factory.mktemp("run") / "model.npz"
    assert not train(path, 1)
    assert not train(path, 14)
    return path


def test_training_learns_resumes_and_gives_weights_that_match(trained, capsys):
    first, last = map(json.loads, (trained.parent / "model.npz.work" / "validation.jsonl").read_text().splitlines())
    assert (first["step"], last["step"]) == (1, 14)
    assert last["all"] < 0.75 * first["all"]
    provenance = load_weights(trained).provenance
    assert (provenance["steps_done"], provenance["hybrid_steps_done"]) == (14, 2)
    assert 0 < provenance["shape_hours"] < provenance["core_hours"]
    assert len(hfm_core.match(person().mesh, dancer(), weights=trained, polish=False).face) == len(dancer().vertices)
    assert train(trained, 15, "--seed", "1")
    assert "another folder" in capsys.readouterr().err


def test_a_run_goes_on_from_its_weight_file_alone(trained, tmp_path):
    moved = Path(shutil.copy(trained, tmp_path))
    assert not train(moved, 15)
    before, after = (load_weights(path) for path in (trained, moved))
    assert after.provenance["steps_done"] == 15
    assert after.provenance["core_hours"] > before.provenance["core_hours"]
    assert after.provenance["curve"][:-1] == before.provenance["curve"]
    assert (tmp_path / "model.npz.work" / "round-1.done").exists()  # new shapes, not those that it has seen
    for name, array in before.parameters.items():
        assert after.parameters[name] == pytest.approx(array, abs=0.02)


@pytest.mark.parametrize("words", [["--steps", "0"], ["--hours", "nan"], ["--hours", "1", "--hybrid-steps", "5"]])
def test_a_run_of_no_clear_length_is_refused(words, tmp_path, capsys):
    pytest.importorskip("torch")
    assert main(["train", "generated", "-o", str(tmp_path / "model.npz"), *words])
    assert "Give" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_muon_orthogonalises_its_updates():
    torch = pytest.importorskip("torch")
    from hfm_core.training.generated.muon import orthogonalised

    matrices = torch.randn(2, 40, 12, generator=torch.Generator().manual_seed(0)) * torch.logspace(0, -1, 12)
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    inner = left.mT @ orthogonalised(matrices) @ right.mT
    assert torch.allclose(inner, torch.diag_embed(inner.diagonal(dim1=1, dim2=2)), atol=1e-3)
    assert (inner.diagonal(dim1=1, dim2=2) - 1).abs().max() < 0.35


def test_a_bent_knee_turns_the_foot_about_it_and_leaves_the_rest():
    rig = person()
    bent = posed(rig, world_turns(rig, {"shin.L": turn(X, 90)})).mesh.vertices
    knee, foot, rest = rig.joints[rig.index["shin.L"]], rig.part("shin.L") > 1 - 1e-9, rig.part("shin.L") == 0
    assert np.allclose(knee, [0.14, -0.02, 0.5], atol=0.03)
    assert np.allclose(bent[foot], knee + (rig.mesh.vertices[foot] - knee) @ turn(X, 90).T)
    assert np.allclose(bent[rest], rig.mesh.vertices[rest])


def test_longer_thighs_move_the_feet_by_as_much():
    rig = person()
    thigh, foot = rig.joints[rig.index["shin.R"]] - rig.joints[rig.index["thigh.R"]], rig.part("foot.R") > 0.9
    assert np.allclose((stretched(rig, {"thigh": (1.5, 1, 1)}).mesh.vertices - rig.mesh.vertices)[foot], thigh / 2)


@pytest.mark.parametrize("seed", range(8))
def test_random_poses_keep_the_bones_lengths(seed):
    rig, bent = person(), pose_person(person(), np.random.default_rng(seed), np.zeros(0), calm=0)
    for pair in (("thigh.L", "shin.L"), ("forearm.R", "hand.R")):
        before, after = (
            np.linalg.norm(np.diff(each.joints[[rig.index[name] for name in pair]], axis=0)) for each in (rig, bent)
        )
        assert after == pytest.approx(before, rel=0.15)
    assert np.abs(bent.mesh.vertices - rig.mesh.vertices).max() > 0.1


def test_the_fast_nearest_rotations_agree_with_the_svd():
    rng = np.random.default_rng(0)
    turns = nearest_rotations(rng.normal(size=(150, 3, 3)))
    matrices = np.tile(turns * rng.uniform(0.5, 2, (150, 1, 3)) * [1, 1, 0], (2, 1, 1))  # flat, as a surface's are
    assert np.allclose(nearest_rotations(matrices)[:150], turns, atol=1e-6)
