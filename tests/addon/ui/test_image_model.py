import functools
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import bpy
import pytest
from addon.builders import mesh_object
from shapes import box, together

import hybridfm_addon as hybridfm
from hfm_core import InputError
from hfm_core.correspondence import UNFAMILIAR
from hfm_core.vision import model_files
from hybridfm_addon import child, image_model

ops = bpy.ops.hybridfm


@pytest.fixture
def mirror(image_model_folder, tmp_path, monkeypatch):
    """Serves the real model from this machine, to a profile that has none."""
    served = tmp_path / "served" / model_files.DEFAULT / "resolve" / model_files._COMMITS[model_files.DEFAULT]
    served.mkdir(parents=True)
    for file in image_model_folder.iterdir():
        (served / file.name).symlink_to(file)
    handler = functools.partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with HTTPServer(("127.0.0.1", 0), handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{http.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("HFM_MODELS", str(tmp_path / "models"))
        child.shut_down()
        yield served
        http.shutdown()
    child.shut_down()
    bpy.context.preferences.system.use_online_access = False


def tables():
    legs = [box((x, y, 0.5), (0.05, 0.05, 0.5)) for x in (-0.9, 0.9) for y in (-0.4, 0.4)]
    vertices, faces = together(box((0, 0, 1), (1, 0.5, 0.05)), *legs)
    return mesh_object("Source", vertices, faces), mesh_object("Target", vertices * [1.2, 1, 0.8] + 9, faces)


def test_offline_nothing_is_downloaded(mirror):
    bpy.context.preferences.system.use_online_access = False
    with pytest.raises(RuntimeError, match="Allow Online Access"):
        ops.get_image_model()
    with pytest.raises(InputError, match="Allow Online Access"):
        hybridfm.match(*tables(), image_model=model_files.DEFAULT)
    assert image_model.installed() is None


def test_one_click_downloads_it_and_matches_again_and_a_broken_download_changes_nothing(mirror):
    source, target = tables()
    assert UNFAMILIAR in hybridfm.match(source, target, placement="any").warnings
    bpy.context.preferences.system.use_online_access = True
    (mirror / model_files.TENSORS).rename(mirror / "whole")
    (mirror / model_files.TENSORS).write_bytes(b"half")
    with pytest.raises(RuntimeError, match="checksum"):
        ops.get_image_model(source="Source", target="Target", again=True)
    assert image_model.installed() is None
    assert UNFAMILIAR in hybridfm.stored_map(source, target).warnings

    (mirror / "whole").replace(mirror / model_files.TENSORS)
    ops.get_image_model(source="Source", target="Target", again=True)
    assert UNFAMILIAR not in hybridfm.stored_map(source, target, placement="any").warnings
    assert UNFAMILIAR not in hybridfm.match(source, target, placement="any").warnings
    assert UNFAMILIAR in hybridfm.match(source, target, placement="any", image_model=False).warnings
