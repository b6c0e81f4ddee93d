"""Training the face network, for seconds."""

from functools import cache
from importlib import import_module

import numpy as np
import pytest

from hfm_core.cli import main
from hfm_core.face import points as at
from hfm_core.face.network import CELLS, KIND, VERSION, cell_centres, read
from hfm_core.face.relief import FAR, PIXELS
from hfm_core.io.storage import read_arrays
from hfm_core.training.faces.cartoons import cartoon
from hfm_core.training.faces.dressing import dressed
from hfm_core.training.faces.humans import human, read_humans
from hfm_core.training.faces.pictures import Cast, shown, view_of

torch = pytest.importorskip("torch")
run, trainer = (import_module(f"hfm_core.training.faces.{name}") for name in ("run", "trainer"))
Trainer, face_loss = trainer.Trainer, trainer.face_loss


def pictures(count):
    rng = np.random.default_rng(0)
    return [shown(view_of(dressed(cartoon(rng), [], rng), rng), rng) for _ in range(count)]


@cache
def humans():
    pytest.importorskip("anny")
    return read_humans()


def test_a_shifted_and_mirrored_picture_keeps_its_points_on_the_head_and_left_on_the_left():
    for depth, places, _ in pictures(8):
        column, row = ((places[at.EYES] + 0.5) * PIXELS).astype(int).T
        assert (depth[row, column] < FAR).mean() > 0.8
        assert places[at.RIGHT_EYE, 0].mean() < places[at.LEFT_EYE, 0].mean()


def test_the_loss_is_least_where_the_heat_is_on_the_points():
    places = torch.rand(1, at.COUNT, 2, generator=torch.Generator().manual_seed(0)) * 0.6 - 0.3

    def loss(cells, is_rough):
        heat = -(torch.tensor(cell_centres()).float() - places[:, :, None] - cells / CELLS).square().sum(3) * CELLS**2
        return face_loss(1.4 * heat, torch.full((1, at.COUNT), 9.0), places, torch.tensor([is_rough])).item()

    assert loss(0, False) < loss(0.3, False) < loss(2, False)
    assert loss(0.3, True) == pytest.approx(0, abs=1e-3) and loss(2, True) > 2


def test_numpy_reads_as_torch_does_and_a_few_steps_learn():
    trainer, batch = Trainer(None, 0), pictures(4)
    losses = [trainer.train(batch, 0.5) for _ in range(15)]
    assert losses[-1] < 0.7 * losses[0]
    again, depths = Trainer(trainer.arrays(), 0), np.array([each.depth for each in batch])
    presence = again.logits(depths)[1].detach().sigmoid().numpy()
    assert read(depths, trainer.arrays()).presence == pytest.approx(presence, abs=0.03)


def test_the_built_in_network_finds_generated_people():
    rng, errors = np.random.default_rng(2**32), []
    for _ in range(12):
        depth, places, _ = shown(view_of(human(humans(), rng), rng), rng)
        errors.append(
            np.linalg.norm(read(depth[None]).places[0] - places, axis=1)[: at.CHIN].mean() / at.span_of(places)
        )
    assert np.median(errors) < 0.03


def test_a_run_goes_on_from_its_weight_file(tmp_path, monkeypatch):
    for name in ("_ROUND", "_VALIDATION_HEADS", "_BATCH"):
        monkeypatch.setattr(run, name, 2)
    first = run.train(Cast(humans()), tmp_path / "face.npz", 1e-4, 0)
    second = run.train(Cast(humans()), tmp_path / "face.npz", first.core_hours + 1e-4, 0)
    assert second.steps > first.steps > 0 and second.rounds > first.rounds
    assert read_arrays(tmp_path / "face.npz", KIND, VERSION)[1]["record"]["steps"] == second.steps


@pytest.mark.parametrize(("words", "cause"), [(["--hours", "0"], "positive"), (["--image-model", "a/b"], "--figures")])
def test_the_command_refuses_what_it_cannot_use(tmp_path, capsys, words, cause):
    assert main(["train", "faces", "-o", str(tmp_path / "face.npz"), *words]) == 1
    assert cause in capsys.readouterr().err
