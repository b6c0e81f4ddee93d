"""Programs written against the first release keep working, and what it stored opens whole."""

import json
from pathlib import Path

import bpy
import pytest
from addon.released import build_scene, interface

import hybridfm_addon
from hybridfm_addon.scene import landmarks
from hybridfm_addon.scene.character import read_character

SAMPLES = Path(__file__).with_name("samples")


@pytest.mark.parametrize("release", [1, 2])
def test_every_released_function_argument_operator_and_flag_remains(release):
    promised = (SAMPLES / f"interface-{release}.txt").read_text().splitlines()
    assert "hfm_core.match argument 2 is up" in promised
    assert sorted(set(promised) - set(interface())) == []


@pytest.mark.parametrize("release", [1, 2])
def test_a_map_and_landmarks_that_a_release_saved_open_whole(tmp_path, release):
    sample = json.loads((SAMPLES / f"scene-{release}.json").read_text())
    build_scene(sample["objects"])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "old.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "old.blend"))
    source, target = [bpy.data.objects[name] for name in ("Left", "Right")], bpy.data.objects["Target"]
    found, characters = hybridfm_addon.stored_map(source, target), (read_character(source), read_character(target))
    assert found.pull(characters[0].mesh.vertices).tolist() == [
        pytest.approx(row, abs=1e-5) for row in sample["images"]
    ]
    assert found.confidence == pytest.approx(sample["confidence"], abs=1e-5)
    assert found.warnings == sample["warnings"]
    assert landmarks.vertex_pairs(*characters).tolist() == sample["landmarks"]
