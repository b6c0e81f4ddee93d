"""Downloads from a server on this machine that misbehaves as told."""

import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from hfm_core import InputError
from hfm_core.io import download
from hfm_core.vision import model_files

WHOLE, COMMIT = bytes(range(256)) * 3000, "ab" * 20


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """The script of replies, which are statuses, bodies, "cut" or "moved"; the requests; and the pauses."""
    script, asked, pauses = [], [], []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Range"], self.headers["Authorization"]))
            reply, start = script.pop(0) if script else WHOLE, int((self.headers["Range"] or "bytes=0-")[6:-1])
            body = (
                b""
                if isinstance(reply, int) or reply == "moved"
                else WHOLE[start:]
                if reply in ("cut", WHOLE)
                else reply
            )
            self.send_response(reply if isinstance(reply, int) else 302 if reply == "moved" else 206 if start else 200)
            headers = {"Content-Length": len(body), "X-Repo-Commit": COMMIT, "Location": "/store"}
            for name, value in (headers | {"Retry-After": 7} if reply == 429 else headers).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body[:300_000] if reply == "cut" else body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        settings = {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "HFM_MODELS": tmp_path, "no_proxy": "*"}
        for name, value in (settings | {"HF_TOKEN": "", "HF_HUB_OFFLINE": ""}).items():
            monkeypatch.setenv(name, str(value))
        monkeypatch.setattr(download.time, "sleep", pauses.append)
        yield script, asked, pauses
        server.shutdown()


def test_a_busy_server_is_waited_for_and_a_cut_is_resumed_at_the_first_files_commit(hub):
    script, asked, pauses = hub
    script += [b"{}", 429, 503, "cut", "cut"]
    assert (model_files.download("a/b") / model_files.TENSORS).read_bytes() == WHOLE
    assert [span for _, span, _ in asked] == [None] * 4 + ["bytes=300000-", "bytes=600000-"]
    assert pauses == [7, 2, 4, 8]
    assert [path.split("/")[4] for path, _, _ in asked[:2]] == ["main", COMMIT]


@pytest.mark.parametrize(
    ("replies", "words"),
    [
        ([401], "name is wrong, or it is private or gated"),
        ([503] * 5, "503"),
        ([b""], "sent nothing"),
        ([b"\n<!DOCTYPE html><p>Sign in"], "sent a web page"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_no_file(hub, tmp_path, replies, words):
    hub[0].extend(replies)
    with pytest.raises(InputError, match=words):
        model_files.download("a/b")
    assert len(hub[1]) == len(replies) and not list(tmp_path.glob("*/*"))


def test_the_token_goes_to_the_hub_and_not_where_it_redirects(hub, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", "word")
    hub[0].append("moved")
    model_files.download("a/b")
    assert [given for _, _, given in hub[1]] == ["Bearer word", None, "Bearer word"]


def test_offline_nothing_is_asked_and_the_default_is_pinned(hub, monkeypatch):
    with pytest.raises(InputError, match="checksum"):
        model_files.download(model_files.DEFAULT)
    assert "/resolve/ed25f3a" in hub[1].pop()[0]
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    with pytest.raises(InputError, match="HF_HUB_OFFLINE"):
        model_files.located("a/b")
    assert hub[1] == []


def test_the_part_that_a_killed_download_left_is_removed(hub, tmp_path):
    (left := tmp_path / "a--b" / f".hfm-{'0' * 16}.part").parent.mkdir()
    left.touch()
    os.utime(left, (0, 0))
    model_files.download("a/b")
    assert not left.exists()
