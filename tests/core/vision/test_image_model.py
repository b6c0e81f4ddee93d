import hashlib
import json
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from heads import head
from shapes import box, dancer, error, person, together

import hfm_core
from hfm_core import InputError
from hfm_core.auto.face_marks import sightings
from hfm_core.correspondence import UNFAMILIAR
from hfm_core.face import points as at
from hfm_core.geometry.mesh import Mesh
from hfm_core.io import download
from hfm_core.io.download import Checksum
from hfm_core.network.devices import Device
from hfm_core.shape.analysis import analysis_of
from hfm_core.training.generated.rig import stretched
from hfm_core.vision import appearance, model_files
from hfm_core.vision.dinov2 import load_image_model
from hfm_core.vision.render import camera, render

NAME, FILES = "studio/model", {"config.json": b"{}", "model.safetensors": bytes(range(256)) * 4000}


@pytest.fixture
def model(image_model_folder):
    return image_model_folder


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """A mirror on this machine. The test may change what it serves, and sees what it was asked for."""
    served, asked = dict(FILES), []
    monkeypatch.setattr(download, "_PAUSES", (0,))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            name = self.path.rpartition("/")[2]
            self.send_response(200)
            self.send_header("Content-Length", str(len(FILES[name])))
            self.end_headers()
            self.wfile.write(served[name])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{http.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("HFM_MODELS", str(tmp_path))
        yield served, asked
        http.shutdown()


def truck(cab, load):
    """It faces -Y."""
    wheels = [box((x, y, 0.2), (0.1, 0.25, 0.25)) for x in (-0.55, 0.55) for y in (-1, 0.4, 1)]
    return together(box((0, -1, 0.3 + cab), (0.5, 0.4, cab)), box((0, 0.4, 0.3 + load), (0.5, 1.05, load)), *wheels)


def test_the_forward_pass_equals_that_of_transformers_on_numpy_and_on_torch(model):
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    pictures = render(person().mesh, camera(30, 20), 224, 224).picture(np.array([0.9, 0.6, 0.3]))[None]
    pixels = torch.tensor((pictures - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]).float().permute(0, 3, 1, 2)
    with torch.no_grad():
        wanted = transformers.AutoModel.from_pretrained(model)(pixels).last_hidden_state[0, 1:].numpy()
    for device in (Device(), Device("cpu")):
        assert load_image_model(model).patch_features(pictures, device).reshape(256, -1) == pytest.approx(
            wanted, abs=2e-3
        )


def test_it_tells_the_turn_between_two_people_in_other_poses(model):
    one = person().mesh
    two = Mesh(one.vertices * [1.2, 1.3, 0.9] @ [[0, -1, 0], [1, 0, 0], [0, 0, 1]], one.faces)
    looks = [appearance.appearance(mesh, mesh, np.eye(3), model, Device()) for mesh in (one, two)]
    assert appearance.likeness_by_turn(*looks).argmax() == appearance.SIDES // 4
    top = one.vertices[:, 2].argmax()
    assert one.vertices[(looks[0].surface @ looks[1].surface[top]).argmax(), 2] > 0.85 * one.vertices[top, 2]


def test_it_is_offered_for_an_unfamiliar_pair_whose_front_it_then_finds(model):
    source, target = truck(0.6, 0.15), truck(0.45, 0.2)
    turned = target.vertices * [-1, -1, 1] + 9, target.faces
    found = hfm_core.match(source, turned, placement="any", image_model=model)
    assert UNFAMILIAR not in found.warnings
    assert np.abs(found.pull(source.vertices) - target.vertices)[:, :2].mean() < 0.15
    table = together(
        box((0, 0, 1), (1, 0.5, 0.05)), *(box((x, y, 0.5), (0.05, 0.05, 0.5)) for x in (-0.9, 0.9) for y in (-0.4, 0.4))
    )
    assert (
        UNFAMILIAR in hfm_core.match(table, (table.vertices * [1.2, 1, 0.8] + 9, table.faces), placement="any").warnings
    )


def test_it_stands_in_for_the_face_network_on_a_face_that_the_network_misses(model):
    source, target = (
        replace(analysis_of(each.mesh), image_model=model) for each in (head(), head(sides=32, eye_z=0.02))
    )
    vars(target)["sighting"] = None
    window, places, sure = sightings(source, target)[1]
    for outline, rim in zip(at.OUTLINES[:2], head(sides=32, eye_z=0.02).rims, strict=False):
        wanted = window.seen(target.shape.mesh.vertices[rim])[:, :2].mean(axis=0)
        assert np.linalg.norm(places[outline].mean(axis=0) - wanted) < 0.2 * at.span_of(places)
        assert sure[outline].max() == 0.5


def test_where_the_network_is_sure_it_does_not_run(tmp_path):
    for name, content in FILES.items():  # these would be refused if they were read
        (tmp_path / name).write_bytes(content)
    assert hfm_core.match(person().mesh, dancer(), image_model=tmp_path).warnings == []
    source = person().mesh
    handstand = Mesh(stretched(person(), {"head": (1.2,) * 3}).mesh.vertices * [-1, 1, -1] + 5, source.faces)
    for guess in (0, 1):  # a later guess tries every start
        found = hfm_core.match(source, handstand, guess=guess, image_model=tmp_path)
        assert (error(found, source, source.vertices) < 0.03) == (guess == 0)
    with pytest.raises(InputError, match="cannot be used"):
        hfm_core.match(truck(0.6, 0.15), truck(0.45, 0.2), placement="any", image_model=tmp_path)


@pytest.mark.parametrize("given", ["", "no folder", "../up/..", "a/b/c", "a/b?c", "a\n/b", "a/../b", 7])
def test_what_is_neither_a_name_nor_a_folder_is_refused_before_any_request(hub, given):
    with pytest.raises(InputError, match="Give"):
        hfm_core.match(person().mesh, dancer(), image_model=given)
    assert hub[1] == []


@pytest.mark.parametrize("pinned", [True, False])
def test_a_broken_download_leaves_no_model_and_the_next_try_fetches_it_once(hub, monkeypatch, tmp_path, pinned):
    (served, asked), whole, fractions = hub, FILES["model.safetensors"], []
    if pinned:
        checksum = Checksum(len(whole), hashlib.sha256(whole).hexdigest())
        monkeypatch.setitem(model_files._CHECKSUMS, (NAME, "model.safetensors"), checksum)
    served["model.safetensors"] = whole[::-1] if pinned else whole[:300_000]
    with pytest.raises(InputError, match="not kept"):
        model_files.located(NAME)
    assert [path.name for path in tmp_path.glob("*/*")] == ["config.json"]
    served["model.safetensors"] = whole
    home = model_files.located(NAME, lambda done, _: fractions.append(done))
    assert ((home / "model.safetensors").read_bytes(), fractions[-1], len(fractions) > 2) == (whole, 1, True)
    asked.clear()
    assert (model_files.located(NAME), asked) == (home, [])


def test_another_architecture_is_refused(tmp_path):
    (tmp_path / "config.json").write_text(json.dumps({"model_type": "vit"}))
    (tmp_path / "model.safetensors").write_bytes(b"")
    with pytest.raises(InputError, match="DINOv2"):
        load_image_model(tmp_path)
