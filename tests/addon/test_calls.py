"""Work that is broken off at each slow task, so that Blender stays alive, and is then taken up again."""

import time
from contextlib import suppress

import pytest
from addon.builders import dressed, link, local, snapshot, state, tube

import hybridfm_addon as hybridfm
from hfm_core.transfer.options import KINDS
from hybridfm_addon import calls, child

WORK = {
    "transfer": lambda source, target, **more: hybridfm.transfer(source, target, KINDS, resolution=32, **more),
    "wrap": lambda source, target, **more: hybridfm.wrap(source, target, as_shape_key=True, **more),
    "refit": lambda source, target, **more: hybridfm.refit(source, target, source, **more),
}


@pytest.fixture
def pair(monkeypatch):
    monkeypatch.setattr(calls, "PATIENCE", 0)
    source, target = dressed()[0], tube("Target", 20, 11, radius=0.6)
    link(source, target)
    return source, target


def attempts(replay, work):
    """Yields while a task is under way."""
    while True:
        with suppress(calls.Pending), replay.attempt():
            work()
            return
        yield


def wait(replay):
    while not replay.poll():
        time.sleep(0.005)


@pytest.mark.parametrize("name", WORK)
def test_between_attempts_the_scene_is_as_it_was_and_cancelling_ends_the_child(pair, name):
    replay, before = calls.Replay("Working"), snapshot()
    next(attempts(replay, lambda: WORK[name](*pair)))
    assert snapshot() == before
    replay.cancel()
    assert child.process_ids() == []
    assert snapshot() == before


def test_a_replayed_transfer_equals_an_unbroken_one_and_its_progress_only_rises(pair):
    replay, before, fractions = calls.Replay("Working"), snapshot(), []
    for _ in attempts(replay, lambda: WORK["transfer"](*pair, progress=replay.report)):
        assert snapshot() == before
        wait(replay)
        fractions.append(replay.fraction)
    assert len(set(fractions)) > 3
    assert fractions == sorted(fractions)
    twin = tube("Twin", 20, 11, radius=0.6)
    link(pair[0], twin)
    WORK["transfer"](pair[0], twin)
    assert state(pair[1])[8:10] == state(twin)[8:10]  # attributes and weights


def test_a_result_that_an_edit_has_outdated_is_not_used(pair):
    replay, (source, target) = calls.Replay("Working"), pair
    made = []
    for _ in attempts(replay, lambda: made.extend(hybridfm.wrap(source, target))):
        wait(replay)
        target.scale.z = 2
    assert (local(made[0]) @ made[0].matrix_basis.to_3x3().transposed())[:, 2].max() == pytest.approx(4, abs=0.05)
