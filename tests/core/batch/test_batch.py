import csv
import os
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
from hfm_core.batch.job import match_target
from hfm_core.batch.pairs import MeshFile
from hfm_core.batch.targets import find_targets, map_names
from hfm_core.cli import batch as command
from hfm_core.cli import main


@pytest.fixture(autouse=True)
def studio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(job, "match_target", batch_work.rate)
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
    assert sorted(os.listdir("out")) == ["a.npz", "b.npz", "c.npz", "report.csv"]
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
        "job.match_target = batch_work.rate_but_stall_once;"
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
    found = find_targets([Path("cast/list.txt"), Path("cast"), Path("x.stl")], source=Path("cast/a.obj"))
    assert [path.as_posix() for path in found[:2]] == ["cast/b.obj", "cast/../gone é.ply"]
    assert {path.name for path in found[2:]} == {"D.OBJ", "c.obj", "x.stl"} and len(found) == 5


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
    assert "KeyError: 'sent along'" in match_target((mesh, {"weights": "far/away.npz"}, b"sent along"), (mesh, None))


def patience(timeout):
    pytest.importorskip("distributed")
    return pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": timeout})


def local_cluster(workers):
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    return pytest.importorskip("distributed").LocalCluster(n_workers=workers, threads_per_worker=1, **local)


def test_a_cluster_finishes_the_job_though_a_worker_is_killed(monkeypatch):
    monkeypatch.setattr(job, "match_target", batch_work.rate_but_stall_once)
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
