import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from paper_shapes import miss, shuffled, small_network, star, write_benchmark

from hfm_core import InputError
from hfm_core.basis import stored
from hfm_core.cli import main
from hfm_core.geometry.mesh import normalised
from hfm_core.geometry.neighbours import nearest
from hfm_core.io import cache
from hfm_core.network.features import features, prepare, unit_rows
from hfm_core.network.loading import Recipe, load_any, recipe_of
from hfm_core.network.weights import load_weights, save_weights
from hfm_core.paper import ulrssm
from hfm_core.reading import read_mesh
from hfm_core.settings import Settings

pytest.importorskip("torch")

from hfm_core.training import folder as runs
from hfm_core.training import loop
from hfm_core.training.folder import Options, train_on_folder, work_folder
from hfm_core.training.loop import Schedule
from hfm_core.training.recipes import Augmentation, Task


@pytest.fixture
def stars(tmp_path, monkeypatch):
    monkeypatch.delenv("HFM_CACHE", raising=False)
    monkeypatch.setattr(runs, "can_plot", lambda: False)
    folder = write_benchmark(tmp_path / "stars", (0, 0.2, 0.4, 0.1, 0.3), 200)
    (folder / "test.txt").write_text("star3\nstar4\n")
    return folder


@pytest.fixture
def options(tmp_path):
    save_weights(small_network("xyz", invariant=True), tmp_path / "first.npz")
    return Options("ulrssm", "Z", basis=(10, 5), validation_pairs=1, start_from=tmp_path / "first.npz")


@pytest.mark.parametrize("method", ["ulrssm", "geomfmaps"])
def test_each_recipe_lowers_the_loss_on_unseen_meshes(stars, options, tmp_path, method):
    save_weights(small_network(invariant=True), options.start_from)
    curve = train_on_folder(stars, tmp_path / "w.npz", replace(options, method=method), Schedule(40, 10, 40, 0, 5e-3))
    assert [point["step"] for point in curve] == [0, 40]
    assert curve[1]["loss"] < 0.7 * curve[0]["loss"]
    assert curve[1]["error"] < curve[0]["error"]


def test_positions_are_turned_no_further_than_asked(stars, options, tmp_path, monkeypatch):
    turns, augmented = [], Task._augmented

    def recorded(task, shape, rng):
        turned = augmented(task, shape, rng)
        before, after = (each.inputs[:, 0] + 1j * each.inputs[:, 1] for each in (shape, turned))
        turns.append(abs(np.angle(np.vdot(before, after), deg=True)))
        return turned

    monkeypatch.setattr(Task, "_augmented", recorded)
    train_on_folder(stars, tmp_path / "w.npz", replace(options, augmentation=Augmentation(turn=30)), Schedule(8, 4, 8))
    assert 15 < max(turns) < 35


def test_turned_copies_teach_a_network_to_ignore_the_facing(stars, options, tmp_path):
    def change_under_a_half_turn(copies):
        chosen, output = replace(options, augmentation=Augmentation(180, 0, copies)), tmp_path / f"{copies}.npz"
        train_on_folder(stars, output, chosen, Schedule(150, 0, 150, 0, 1e-2))
        weights = load_weights(output)
        shape = prepare(normalised(read_mesh(stars / "off/star3.off")), weights, (10, 5))
        one, other = (
            unit_rows(features(weights.architecture, weights.parameters, replace(shape, inputs=shape.inputs * signs)))
            for signs in np.float32([[1, 1, 1], [-1, -1, 1]])
        )
        return np.linalg.norm(shape.mesh.vertices[nearest(one, other)] - shape.mesh.vertices, axis=1).mean()

    assert change_under_a_half_turn(0.9) < 0.8 * change_under_a_half_turn(0)


def test_a_stopped_run_resumes_to_the_same_weights_from_cached_bases(stars, options, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_SAVE_SECONDS", 0)
    schedule, fractions = Schedule(6, 4, 6), []
    train_on_folder(stars, tmp_path / "whole.npz", options, schedule)

    def stop(fraction, stage):
        if fraction > 0.5:
            raise KeyboardInterrupt

    cache.clear()
    with pytest.raises(KeyboardInterrupt):
        train_on_folder(stars, tmp_path / "parts.npz", options, schedule, progress=stop)
    cache.clear()
    monkeypatch.setattr(stored, "elastic_basis", None)
    train_on_folder(stars, tmp_path / "parts.npz", options, schedule, progress=lambda done, _: fractions.append(done))
    assert min(done for done in fractions if done >= 0.05) > 0.5
    whole, parts = (load_any(tmp_path / name) for name in ("whole.npz", "parts.npz"))
    assert not np.allclose(
        whole.parameters["first_linear.weight"], small_network("xyz").parameters["first_linear.weight"]
    )
    for name, array in whole.parameters.items():
        assert parts.parameters[name] == pytest.approx(array, abs=1e-6)


def test_earlier_work_is_replaced_only_on_request(stars, options, tmp_path):
    output, schedule = tmp_path / "w.npz", Schedule(1, 0, 1)
    output.write_text("mine")
    with pytest.raises(InputError, match="--restart"):
        train_on_folder(stars, output, options, schedule)
    assert output.read_text() == "mine"
    train_on_folder(stars, output, options, schedule, restart=True)
    with pytest.raises(InputError, match="other meshes or options"):
        train_on_folder(stars, output, replace(options, basis=(8, 0)), schedule)
    assert train_on_folder(stars, output, options, Schedule(2, 0, 1))[-1]["step"] == 2


def test_the_command_trains_without_labels_and_its_file_matches(stars, tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(runs, "can_plot", lambda: True)
    shutil.rmtree(stars / "corres")
    output = tmp_path / "w.npz"
    words = [str(stars), "-o", str(output), "--steps", "2", "--basis", "10", "5", "--up", "Z"]
    assert main(["train", "geomfmaps", *words]) == 1
    assert "corres/NAME.vts" in capsys.readouterr().err
    assert main(["train", "ulrssm", *words, "--non-isometric"]) == 0
    curve = json.loads((work_folder(output) / "validation.json").read_text())["curve"]
    assert [(point["step"], point["error"]) for point in curve] == [(0, None), (2, None)]
    assert (work_folder(output) / "validation.png").read_bytes().startswith(b"\x89PNG")
    assert recipe_of(load_any(output)) == Recipe(True, 5)
    target, truth = shuffled(star(200, 0.02))
    assert miss(star(200), ulrssm.run(star(200), target, Settings(load_any(output))), truth) < 0.02
