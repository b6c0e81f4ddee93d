import functools
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import bpy
import pytest

from hfm_core.network import published
from hybridfm_addon import child
from hybridfm_addon.ui import checkpoints

ops = bpy.ops.hybridfm
NAME = "hybrid_ulrssm/faust"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Stands where the authors' repository would, and lists what it was asked for."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    (tmp_path / "served" / NAME).parent.mkdir(parents=True)
    with HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path / "served")) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(published, "BASE_URL", f"http://127.0.0.1:{http.server_port}")
        monkeypatch.setattr(checkpoints, "folder", lambda: tmp_path / "downloads")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        child.shut_down()
        yield tmp_path / "served" / f"{NAME}.pth", asked
        http.shutdown()
    bpy.context.preferences.system.use_online_access = False


def test_nothing_is_downloaded_while_blender_is_offline(server):
    bpy.context.preferences.system.use_online_access = False
    for operator in (ops.download, ops.offer_download):
        with pytest.raises(RuntimeError, match="Allow Online Access"):
            operator(checkpoint=NAME)
    assert server[1] == []


def test_a_damaged_download_leaves_nothing_and_the_next_try_works(server, shared, tmp_path):
    served, asked = server
    whole = (shared / "checkpoints" / f"{NAME}.pth").read_bytes()
    bpy.context.preferences.system.use_online_access = True
    served.write_bytes(whole[:-1] + bytes([whole[-1] ^ 1]))
    with pytest.raises(RuntimeError, match="checksum"):
        ops.download(checkpoint=NAME)
    assert list((tmp_path / "downloads").glob("*")) == []

    served.write_bytes(whole)
    ops.offer_download(checkpoint=NAME)
    assert asked == [f"/{NAME}.pth"] * 2
    assert checkpoints.downloaded()[NAME].read_bytes() == whole
    ops.use_checkpoint(checkpoint=NAME)
    settings = bpy.context.scene.hybridfm
    assert (settings.method, settings.weights) == ("ulrssm", str(checkpoints.downloaded()[NAME]))
