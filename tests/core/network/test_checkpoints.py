import hashlib
import io
import os
import pickle
import struct
import threading
import zipfile
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_shapes import small_network

from hfm_core import InputError
from hfm_core.network import checkpoint, published
from hfm_core.network.checkpoint import read_checkpoint
from hfm_core.network.loading import Recipe, load_any, recipe_of
from hfm_core.network.weights import save_weights


def text(word):
    return b"X" + struct.pack("<I", len(word)) + word.encode()


def numbers(*values):
    return b"(" + b"".join(b"J" + struct.pack("<i", value) for value in values) + b"t"


def tensor_pickle(shape=(2, 3), strides=(3, 1), offset=0):
    """{"w": a tensor on storage 0}, as torch writes it."""
    storage = b"(" + text("storage") + b"ctorch\nFloatStorage\n" + text("0") + text("cpu") + b"K\x06tQ"
    view = b"J" + struct.pack("<i", offset) + numbers(*shape) + numbers(*strides)
    return b"\x80\x02}" + text("w") + b"ctorch._utils\n_rebuild_tensor_v2\n(" + storage + view + b"\x89}tRs."


def archive(pickled, storage=None):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("model/data.pkl", pickled)
        file.writestr("model/data/0", storage or np.arange(6, dtype="<f4").tobytes())
    return buffer.getvalue()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("checkpoints") / "model.pth"

    def save(content):
        path.write_bytes(content)
        return path

    return save


def test_views_of_a_storage_are_read(saved):
    assert read_checkpoint(saved(archive(tensor_pickle())))["w"].tolist() == [[0, 1, 2], [3, 4, 5]]
    assert read_checkpoint(saved(archive(tensor_pickle((2, 2), (1, 3), 1))))["w"].tolist() == [[1, 4], [2, 5]]


def test_a_file_from_torch_loads_with_equal_values(tmp_path):
    torch = pytest.importorskip("torch")
    parameters = small_network("xyz").parameters
    state = {name + ".weight" * ("gradient" in name): torch.tensor(array) for name, array in parameters.items()}
    state["last_linear.bias"] = torch.nn.Parameter(state["last_linear.bias"].double())
    torch.save({"networks": {"feature_extractor": state}, "epoch": 3, "rates": [0.1, None]}, tmp_path / "mine.bin")
    weights = load_any(tmp_path / "mine.bin")
    assert (weights.architecture.inputs, weights.up) == ("xyz", "-Y")
    assert all(np.array_equal(weights.parameters[name], array) for name, array in parameters.items())


def test_our_own_files_load_whatever_their_name(tmp_path):
    save_weights(small_network(), tmp_path / "ours.pth")
    assert load_any(tmp_path / "ours.pth").architecture == small_network().architecture


def test_published_checkpoints_are_known_by_content(shared, saved):
    for name, record in published.CHECKPOINTS.items():
        content = (shared / "checkpoints" / f"{name}.pth").read_bytes()
        weights = load_any(saved(content))
        assert (published.identify(content), len(content)) == (record, record.size)
        assert weights.up == {"smal": "-Y", "topkids": "Z"}.get(name.split("/")[1], "Y")
        assert weights.architecture.inputs == ("xyz" if "smal" in name else "wks")
    assert recipe_of(load_any(shared / "checkpoints/hybrid_ulrssm/topkids.pth")) == Recipe(False, 5)


@pytest.mark.parametrize("protocol", [0, 2, 4])
@pytest.mark.parametrize("zipped", [True, False])
def test_a_pickle_that_names_a_function_is_refused_and_not_run(saved, tmp_path, protocol, zipped):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    pickled = pickle.dumps({"networks": Trap()}, protocol)
    with pytest.raises(InputError, match=r"refused|damaged"):
        load_any(saved(archive(pickled) if zipped else pickled))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("pickled", "message"),
    [
        (tensor_pickle(offset=1), "damaged"),
        (tensor_pickle(strides=(-3, 1)), "damaged"),
        (tensor_pickle((2**20, 2**20), (0, 0)), "too large"),
        (b"\x80\x02" + b"N" * checkpoint.MAX_PICKLE_BYTES + b".", "too large"),
        (b"\x80\x02})" + b"q\x00h\x00\x86" * 200 + b"Ns.", "not a name"),
        (tensor_pickle(), "whole DiffusionNet"),
    ],
    ids=["past the end", "backwards", "huge view", "huge pickle", "nested key", "no network"],
)
def test_unsound_checkpoints_are_refused(saved, pickled, message):
    with pytest.raises(InputError, match=message):
        load_any(saved(archive(pickled)))


@settings(max_examples=400)
@given(st.booleans(), st.lists(st.tuples(st.integers(0, 10**4), st.binary(max_size=3)), min_size=1, max_size=3))
def test_damage_gives_tensors_or_an_input_error(saved, inside, edits):
    content = bytearray(tensor_pickle() if inside else archive(tensor_pickle()))
    for at, replacement in edits:
        content[at % len(content) : at % len(content) + (len(replacement) or 1)] = replacement
    path = saved(archive(bytes(content)) if inside else content)
    with suppress(InputError):
        assert all(array.dtype == np.float32 for array in read_checkpoint(path).values())
    with pytest.raises(InputError):
        load_any(path)


CONTENT = bytes(range(256)) * 1000


@pytest.fixture
def server(monkeypatch):
    """A local server of one checkpoint. What it sends is its `body`; None is a 404."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.asked.append(self.path)
            self.send_response(404 if served.body is None else 200)
            self.end_headers()
            with suppress(OSError):
                self.wfile.write(served.body or b"")

        def log_message(self, *arguments):
            pass

    record = published.Checkpoint("hybrid_ulrssm/faust", len(CONTENT), hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(published.CHECKPOINTS, record.name, record)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.body, served.asked, served.url = CONTENT, [], f"http://127.0.0.1:{served.server_port}"
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


def test_a_download_is_kept_and_fetched_once(server, tmp_path):
    fractions = []
    for _ in range(2):
        path = published.download(
            "hybrid_ulrssm/faust", tmp_path / "new", server.url, lambda done, _: fractions.append(done)
        )
    assert path.read_bytes() == CONTENT
    assert server.asked == ["/hybrid_ulrssm/faust.pth"]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


@pytest.mark.parametrize(
    "body", [None, CONTENT[:-1], CONTENT[::-1], CONTENT * 9], ids=["404", "short", "other", "long"]
)
def test_a_bad_download_leaves_the_folder_as_it_was(server, tmp_path, body):
    server.body = body
    (tmp_path / "hybrid_ulrssm_faust.pth").write_bytes(b"earlier")
    with pytest.raises(InputError, match="checksum" if body else "404"):
        published.download("hybrid_ulrssm/faust", tmp_path, server.url)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def test_only_published_names_are_fetched(server, tmp_path):
    with pytest.raises(InputError, match="not a published checkpoint"):
        published.download("../faust", tmp_path, server.url)
    assert not server.asked
