"""Plans read and compute while Blender stays alive, and write only at the end."""

import time

import bpy
import pytest
from addon.builders import dressed, link, snapshot, state, tube

import hybridfm_addon as hybridfm
from hfm_core import InputError
from hfm_core.transfer.options import KINDS
from hybridfm_addon import child
from hybridfm_addon.transfer.refit import plan_refit
from hybridfm_addon.transfer.run import plan_transfer
from hybridfm_addon.transfer.wrap import plan_wrap
from hybridfm_addon.ui.watching import Watch

OPTIONS = {"resolution": 32, "cut_seams": True}
PLANS = {
    "transfer": lambda source, target, progress: plan_transfer(source, target, KINDS, OPTIONS, progress),
    "wrap": lambda source, target, progress: plan_wrap(source, target, True, {}, progress),
    "refit": lambda source, target, progress: plan_refit(source, target, source, {}, progress),
}
CHANGES = {
    "moved": lambda source, target: setattr(target.scale, "z", 2),
    "edited": lambda source, target: setattr(target.data.vertices[0].co, "x", 3),
    "deleted": lambda source, target: bpy.data.objects.remove(target),
    "renamed bone": lambda source, target: setattr(source.find_armature().data.bones[0], "name", "other"),
}


@pytest.fixture
def pair():
    source, target = dressed()[0], tube("Target", 20, 11, radius=0.6)
    link(source, target)
    return source, target


def watched(name, pair):
    watch = Watch("Working")
    return watch.over(PLANS[name](*pair, watch.report), list(pair))


def wait(work):
    while not work.poll():
        time.sleep(0.005)


@pytest.mark.parametrize("name", PLANS)
def test_cancelling_ends_the_child_and_leaves_the_scene_as_it_was(pair, name):
    before, steps = snapshot(), watched(name, pair)
    next(steps)
    steps.close()
    assert child.process_ids() == []
    assert snapshot() == before


def test_nothing_is_written_before_the_end_and_the_result_is_a_scripts(pair):
    before, objects, fractions = [state(obj) for obj in pair], set(bpy.context.scene.objects), []
    for work in watched("transfer", pair):
        assert [state(obj) for obj in pair] == before and set(bpy.context.scene.objects) == objects
        wait(work)
        fractions.append(work.fraction)
    assert len(set(fractions)) > 3 and fractions == sorted(fractions)
    assert all(obj.users_collection for obj in bpy.data.objects)  # no draft is left
    twin = tube("Twin", 20, 11, radius=0.6)
    link(pair[0], twin)
    hybridfm.transfer(pair[0], twin, KINDS, **OPTIONS)
    assert state(pair[1])[8:10] == state(twin)[8:10]  # attributes and weights


@pytest.mark.parametrize("change", CHANGES)
def test_results_that_an_edit_has_outdated_are_not_written(pair, change):
    steps = watched("transfer", pair)
    wait(next(steps))
    CHANGES[change](*pair)
    with pytest.raises(InputError, match="changed or deleted meanwhile"):
        next(steps)
    assert len(bpy.data.armatures) == 1 and all(obj.users_collection for obj in bpy.data.objects)
