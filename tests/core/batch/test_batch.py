import csv
import html
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import batch_work
import numpy as np
import pytest
from mesh_writers import POINTS, obj

from hfm_core import load_map, matching
from hfm_core.batch import job, pools
from hfm_core.batch.page import command_line
from hfm_core.batch.pairs import MeshFile
from hfm_core.batch.targets import find_targets, map_names
from hfm_core.batch.work import Shared, Task, process
from hfm_core.cli import batch as command
from hfm_core.cli import main
from hfm_core.io.cache import fingerprint
from hfm_core.io.storage import read_arrays, write_arrays


@pytest.fixture(autouse=True)
def studio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(job, "process", batch_work.rate)
    monkeypatch.setenv("STALL_NOTE", str(tmp_path / "stalled"))
    Path("cast").mkdir()
    Path("source.obj").write_bytes(obj())
    for name, confidence in (("a", 0.9), ("b", 0.5), ("c", 0.7)):
        add_target(f"cast/{name}.obj", confidence)


@pytest.fixture
def in_process(monkeypatch):
    def pool(work, shared, tasks, jobs):
        return ((key, work(shared, own)) for key, own in tasks)

    monkeypatch.setattr(command, "on_cores", pool)


def add_target(path, confidence):
    Path(path).write_bytes(obj(np.r_[[[confidence, 0, 0]], POINTS[1:]]))


def batch(*options, targets=("cast",)):
    return main(["batch", "source.obj", *targets, "-o", "out", *options])


def report(*columns):
    with open("out/report.csv", encoding="utf-8-sig", newline="") as file:
        return [" ".join(row[column] for column in columns).strip() for row in csv.DictReader(file)]


def test_a_bad_file_and_a_dying_worker_stop_nothing_else(capsys):
    Path("cast/0 broken.ply").write_text("ply")
    add_target("cast/1 fatal.obj", -1)
    assert batch("-j", "2") == 1
    assert report("status", "confidence", "map") == [
        *("failed", "failed"),
        *("matched 0.500 b.npz", "matched 0.700 c.npz", "matched 0.900 a.npz"),
    ]
    assert "truncated" in report("notes")[0] and report("notes")[1] == pools.LOST
    assert sorted(os.listdir("out")) == ["a.npz", "b.npz", "c.npz", "report.csv", "report.html"]
    assert load_map("out/c.npz").confidence.tolist() == [0.7] * 11
    printed = capsys.readouterr()
    assert "100% 5/5" in printed.err and "2 of 5 targets failed" in printed.err
    assert printed.out.index("b.obj") < printed.out.index("c.obj") < printed.out.index("a.obj")


def test_resuming_redoes_only_what_is_missing_damaged_or_changed(in_process):
    add_target("cast/d.obj", 1)
    assert batch() == 0
    written = os.stat("out/d.npz").st_mtime_ns
    os.remove("out/b.npz")
    Path("out/c.npz").write_bytes(Path("out/c.npz").read_bytes()[:100])
    add_target("cast/a.obj", 0.8)
    assert batch() == 0
    assert report("status", "confidence") == ["matched 0.500", "matched 0.700", "matched 0.800", "kept 1.000"]
    assert os.stat("out/d.npz").st_mtime_ns == written
    for options in (["--force"], ["--method", "zoomout"], []):
        assert batch(*options) == 0 and set(report("status")) == {"matched"}
    Path("source.obj").write_bytes(obj(POINTS * 2))
    assert batch() == 0 and set(report("status")) == {"matched"}


@pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_stopped_batch_leaves_no_worker_and_resumes(in_process, request, how):
    code = (
        "import signal, sys, batch_work, hfm_core.batch.job as job, hfm_core.cli as cli;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "job.process = batch_work.rate_but_stall_once;"
        "sys.exit(cli.main('batch source.obj cast -o out -j 1 -q'.split()))"
    )
    paths = os.pathsep.join(str(request.config.rootpath / folder) for folder in ("", "tests"))
    run = subprocess.Popen([sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": paths}, stderr=subprocess.PIPE)
    batch_work.wait_for(Path("stalled").exists)
    run.send_signal(getattr(signal, how))
    errors = run.communicate(timeout=60)[1]  # the worker holds this pipe too, so it has ended
    assert errors == (b"hfm: Interrupted.\n" if how == "SIGINT" else b"")
    assert os.listdir("out") == ["a.npz"]
    assert batch() == 0 and report("status") == ["matched", "matched", "kept"]


@pytest.mark.skipif(os.name == "nt", reason="Windows forbids such names")
def test_names_stay_text(in_process, capsys):
    names = ["=1+1.obj", "x;@SUM(1).obj", 'two\nlines\x1b[2J,"模型".obj', "$(touch ran).obj"]
    for number, name in enumerate(names):
        add_target(name, number / 10)
    assert batch(targets=names) == 0
    assert report("target") == ["'=1+1.obj", "x;'@SUM(1).obj", 'two\\nlines\\x1b[2J,"模型".obj', names[3]]
    assert report("map")[0] == "'=1+1.npz" and Path("out/=1+1.npz").exists()
    assert "\x1b" not in "".join(capsys.readouterr()) and not Path("ran").exists()


def test_targets_come_from_folders_lists_and_files():
    for name in ("._a.obj", "notes.md", "D.OBJ"):
        Path("cast", name).touch()
    Path("cast/list.txt").write_bytes('# heroes\r\n"b.obj"\r\n\r\n../gone é.ply\r\n'.encode("utf-16"))
    found, skipped = find_targets([Path("cast/list.txt"), Path("cast"), Path("x.stl")], source=Path("cast/a.obj"))
    assert [path.as_posix() for path in found[:2]] == ["cast/b.obj", "cast/../gone é.ply"]
    assert {path.name for path in found[2:]} == {"D.OBJ", "c.obj", "x.stl"} and len(found) == 5
    assert {path.name for path in skipped} == {"._a.obj", "notes.md", "list.txt"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Zoé.obj\r\nЁжик, old.obj\r\n", "utf-8-sig"),
        ("Zoé.obj\r\nBjörn.obj\r\n", "cp1252"),
        ("Ёжик, old.obj\r\ncast\\a.obj\r\n", "cp1251"),
        ('name,path,scale\nHeroine,Zoé.obj,1\nBear,"Ёжик, old.obj",2\n', "utf-8"),
        ("sep=;\nNr;Datei\n1;Zoé.obj\n2;Björn.obj;\n", "cp1252"),
        ("File name\nZoe\u0301.obj\n# Ёжик.obj\nBjörn.obj", "utf-8"),
        ('path,notes\r\nZoé.obj,"tall\r\nsee Ёжик.obj, ""hands""\r\n"\r\nBjörn.obj,\r\n', "utf-8"),
        ("```csv\npath\nZoé.obj\nBjörn.obj\n```", "utf-8"),
        ("who\twhere\nZoé\tZoé.obj\nBear\tBjörn.obj", "utf-16"),
    ],
)
def test_a_list_may_come_from_a_spreadsheet(text, encoding):
    for name in ("Zoé.obj", "Björn.obj", "Ёжик, old.obj"):
        Path(name).touch()
    Path("cast.csv").write_bytes(text.encode(encoding))
    found, _ = find_targets([Path("cast.csv")], Path("source.obj"))
    assert len(found) == 2 and all(path.is_file() for path in found)


def retry_command(target):
    section = next(part for part in Path("out/report.html").read_text().split("<section") if f"{target}</h2>" in part)
    return shlex.split(html.unescape(re.search("<code>(.*)</code>", section)[1]))[1:]


def test_the_page_retries_one_target_and_later_runs_keep_its_guess(in_process):
    assert batch("--force") == 0
    for guess in (1, 2):
        assert main(retry_command("b.obj")) == 0
        assert report("status", "notes") == [f"matched Guess {guess}.", "kept", "kept"]
    assert batch() == 0 and report("status", "notes") == ["kept Guess 2.", "kept", "kept"]
    assert batch("--force") == 0 and report("status", "notes") == ["matched"] * 3


@pytest.mark.skipif(os.name == "nt" or not shutil.which("chromium"), reason="needs Chromium, and odd file names")
def test_the_page_shows_names_as_text_in_a_browser(in_process, tmp_path):
    name = "<img src=x onerror=document.title='ran'>&amp;$(x)'.obj"
    add_target(f"cast/{name}", 0.1)
    Path("cast/<b>notes").touch()
    assert batch() == 0 and main(retry_command(html.escape(name))) == 0
    assert report("notes")[0] == "Guess 1."
    quiet = "--disable-gpu --no-first-run --disable-background-networking --disable-component-update --disable-sync"
    flags = [
        "--headless",
        *quiet.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (not os.geteuid()),
    ]
    command = ["chromium", *flags, "--dump-dom", (tmp_path / "out/report.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    headings = [html.unescape(text) for text in re.findall("<h2>(.*?)</h2>", page)]
    assert headings[:4] == [f"cast/{name}", "cast/b.obj", "cast/c.obj", "cast/a.obj"]
    assert page.count("<img") == page.count('src="data:image/png') == 2 + 4 * 4 and "<b>" not in page


def test_powershell_gets_every_name_in_quotes():
    assert command_line(["hfm", "it's $(x)&.obj"], powershell=True) == "hfm 'it''s $(x)&.obj'"


def test_a_version_1_batch_is_resumed(in_process):
    assert batch() == 0
    source, target = (MeshFile.read(name)[:2] for name in ("source.obj", "cast/a.obj"))
    options = {"method": "auto", "adapt": 0, "polish": None, "basis": None}
    arrays, meta = read_arrays("out/a.npz", "map", 2)
    meta = {
        "source_vertices": 11,
        "warnings": ["Old."],
        "job": fingerprint(fingerprint(source, options, None), (target, None)),
    }
    write_arrays(
        "out/a.npz", "map", 1, {name: arrays[name] for name in ("face", "corners", "barycentric", "confidence")}, meta
    )
    assert batch() == 0 and report("status", "notes")[-1] == "kept Old."


def test_more_workers_than_windows_can_wait_on(monkeypatch):
    sizes = []
    monkeypatch.setattr(
        pools, "wait", lambda group, patience: sizes.append(len(group)) or [p for p in group if p == 130]
    )
    assert pools._answered(list(range(140))) == 130 and max(sizes) < 63


def test_a_second_batch_does_not_replace_another_targets_map(in_process):
    Path("others").mkdir()
    add_target("others/a.obj", 0.2)
    assert batch() == 0
    before = Path("out/a.npz").read_bytes()
    assert batch(targets=("others",)) == 1 and "--force" in report("notes")[0]
    assert Path("out/a.npz").read_bytes() == before
    assert batch("--force", targets=("others",)) == 0


def test_maps_of_like_named_targets_stay_apart():
    names = map_names([Path(name) for name in ("x/a.obj", "x/A.ply", "x/b.obj", "y/b.obj", "x/c.v2.glb")])
    assert names[:2] == ["a.obj.npz", "A.ply.npz"] and names[4] == "c.v2.npz" and len(set(names)) == 5


def test_each_target_gets_its_own_landmarks(in_process):
    Path("pins").mkdir()
    Path("pins/b.csv").write_text("2,3\n")
    assert batch("--landmarks", "pins", "--one-based") == 0
    assert report("notes") == ["Pinned [[1, 2]].", "", ""]


def test_a_worker_gets_the_weights_without_a_shared_disk_and_survives_any_error(monkeypatch):
    def match(source, target, weights, **options):
        raise KeyError(weights.read_text())

    monkeypatch.setattr(matching, "match", match)
    mesh = MeshFile.read("source.obj", "Z")
    assert "KeyError: 'sent along'" in process(Shared(mesh, {"weights": "w.npz"}, b"sent along", None), Task(mesh))


def patience(timeout):
    pytest.importorskip("distributed")
    return pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": timeout})


def local_cluster(workers):
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    return pytest.importorskip("distributed").LocalCluster(n_workers=workers, threads_per_worker=1, **local)


def test_a_cluster_finishes_the_job_though_a_worker_is_killed(monkeypatch):
    monkeypatch.setattr(job, "process", batch_work.rate_but_stall_once)
    Path("cast/broken.off").write_text("OFF")
    with patience("5s"), ThreadPoolExecutor() as aside, local_cluster(2) as cluster:
        running = aside.submit(batch, "--scheduler", cluster.scheduler_address)
        batch_work.wait_for(lambda: Path("stalled").exists() or running.done())
        assert not running.done(), running.result()
        os.kill(int(Path("stalled").read_text()), getattr(signal, "SIGKILL", signal.SIGTERM))
        assert running.result(timeout=90) == 1
    assert report("status", "confidence") == ["failed", "matched 0.500", "matched 0.700", "matched 0.900"]
    assert load_map("out/b.npz").confidence.tolist() == [0.5] * 11


def test_a_cluster_without_workers_or_that_goes_away_ends_the_job(monkeypatch, capsys):
    with ThreadPoolExecutor() as aside, local_cluster(0) as cluster, patience("2s"):
        with monkeypatch.context() as patch:
            patch.setattr(pools, "_NO_WORKER_SECONDS", 0)
            assert batch("--scheduler", cluster.scheduler_address) == 1
        assert "no workers" in capsys.readouterr().err
        batch_work.wait_for(lambda: not cluster.scheduler.tasks)
        running = aside.submit(batch, "--scheduler", cluster.scheduler_address)
        batch_work.wait_for(lambda: cluster.scheduler.tasks)
        cluster.close()
        assert running.result(timeout=90) == 1 and "stopped working" in capsys.readouterr().err


def test_an_absent_scheduler_is_one_line(capsys):
    with patience("200ms"), socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        assert batch("--scheduler", f"127.0.0.1:{reserved.getsockname()[1]}") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "No Dask scheduler answers" in line


def test_only_a_lone_worker_takes_the_graphics_card_unasked(monkeypatch):
    devices = []

    def pool(work, shared, tasks, jobs):
        devices.append(shared.options["device"])
        yield from ()

    monkeypatch.setattr(command, "on_cores", pool)
    assert batch("-j", "1") == batch("-j", "2") == 0 and devices == ["auto", "cpu"]
