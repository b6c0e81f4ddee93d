import io
import os
import subprocess
import sys
from pathlib import Path

import igl
import numpy as np
import pytest
from mesh_writers import POINTS, obj, ply

from hfm_core import load_map, matching
from hfm_core.cli import main
from hfm_core.cli.progress import progress_bar
from hfm_core.correspondence import Correspondence
from hfm_core.geometry.axes import up_rotation

TALL = POINTS * [1, 1, 5]  # along Z


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("y.obj").write_bytes(obj(TALL @ up_rotation("Y")))
    Path("z.obj").write_bytes(obj(TALL))
    Path("z.ply").write_bytes(ply(TALL))


@pytest.fixture
def calls(monkeypatch):
    """What `match` was asked, and whether both meshes stood upright."""
    calls = []

    def match(source, target, progress, **options):
        upright = all(np.allclose(mesh.vertices @ up_rotation(options["up"]).T, TALL) for mesh in (source, target))
        calls.append(options | {"upright": upright})
        progress(0.5, "Polishing")
        face, weights = np.zeros(11, int), np.eye(3)[np.arange(11) % 3]
        return Correspondence(face, weights, np.ones(11), ["Mind."], source.faces[face], 11)

    monkeypatch.setattr(matching, "match", match)
    return calls


def hfm(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


def test_every_option_reaches_match(calls, capsys):
    Path("pins.csv").write_text("target;source\n2;5\n")
    options = "--up -y --method ulrssm --weights w.npz --basis 20 0 --adapt 3 --no-polish --non-isometric --device cpu"
    assert hfm(f"match y.obj z.ply -o map --index-list list.txt --landmarks pins.csv --one-based {options}") == 0
    assert calls[0].pop("landmarks").tolist() == [[4, 1]]
    expected = {"up": "-Y", "method": "ulrssm", "weights": Path("w.npz"), "basis": (20, 0), "adapt": 3}
    assert calls == [expected | {"polish": False, "non_isometric": True, "device": "cpu", "upright": False}]
    assert load_map("map").vertex[:3].tolist() == [5, 4, 3] and Path("list.txt").read_text().startswith("6\n5\n4\n")
    assert capsys.readouterr().err == " 50% Polishing\nWarning: Mind.\n"


@pytest.mark.parametrize(
    "pair", ["y.obj z.ply", "z.ply y.obj", "z.obj y.obj --source-up Z", "z.obj y.obj --up Z --target-up Y"]
)
def test_each_mesh_is_stood_on_its_own_up_axis(calls, pair):
    assert hfm(f"match {pair} -o map") == 0 and calls[0]["upright"]


@pytest.mark.parametrize(
    "line, cause",
    [
        ("", "COMMAND"),
        ("match y.obj", "required"),
        ("match y.obj z.obj", "-o MAP"),
        ("match y.obj z.obj -o map --basis 5 x", "whole number"),
        ("match y.obj gone.obj -o map", "does not exist"),
        ("match y.obj z.obj -o z.obj", "would replace"),
        ("match y.obj z.obj -o map --index-list ./map", "would replace"),
        ("match y.obj z.obj -o new.glb", "hfm transfer"),
        ("match y.obj z.obj -o nowhere/map", "folder does not exist"),
        ("match y.obj z.obj -o map --landmarks z.obj", "Line 1"),
        ("batch y.obj cast -o out", "does not exist"),
        ("batch y.obj . -o z.obj", "Cannot make the folder"),
        ("batch y.obj . -o out --weights gone", "does not exist"),
        ("batch y.obj . -o out --basis 0 0", "cannot be built"),
        ("batch y.obj . -o out --device abacus", "abacus"),
    ],
)
def test_a_refusal_is_one_line_before_any_work(calls, capsys, line, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert hfm(line) in (1, 2)
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message and not calls
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_missing_extras_are_named(monkeypatch, capsys):
    monkeypatch.setattr("hfm_core.blender.find_spec", lambda name: None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert hfm("transfer y.obj z.obj -o out.glb") == hfm("batch y.obj z.obj -o out --scheduler unused") == 1
    first, second = capsys.readouterr().err.splitlines()
    assert "pip install bpy" in first and "pip install distributed" in second


def test_a_terminal_gets_a_bar(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    with progress_bar() as progress:
        progress(0.25, "Wrapping")
    assert " 25%|######  " in terminal.getvalue() and "Wrapping" in terminal.getvalue()


def figure():
    """A small person of overlapping balls, standing along Z."""
    limbs = [((0, 0, 12), (0, 0, 18), 2.6), ((0, 0, 22.5), (0, -0.7, 23), 2), ((2, 0, 18), (9, 0, 13), 1.2)]
    limbs += [((1.5, 0, 11), (3.5, 0, 2), 1.4), ((3.5, 0, 2), (3.5, -3, 1.5), 1.1)]
    grid = np.mgrid[-12:13, -6:7, -1:27].reshape(3, -1).T.astype(float)
    half = np.c_[np.abs(grid[:, 0]), grid[:, 1:]]
    gaps = [np.linalg.norm(half - at, axis=1) - radius for a, b, radius in limbs for at in np.linspace(a, b, 12)]
    return igl.marching_cubes(np.min(gaps, axis=0), grid, 28, 13, 25, 0.013)[:2]


def test_the_real_commands_agree_and_find_a_known_map(request):
    vertices, faces = figure()
    order = np.random.default_rng(0).permutation(len(vertices))
    Path("a.obj").write_bytes(obj(vertices @ up_rotation("Y"), faces))
    Path("b.ply").write_bytes(ply(3 * vertices[order], np.argsort(order)[faces]))
    environment = os.environ | {"PYTHONPATH": str(request.config.rootpath)}
    command = [sys.executable, "-m", "hfm_core", "batch", "a.obj", "b.ply", "-o", "out", "--device", "cpu"]
    subprocess.run(command, env=environment, check=True)
    assert hfm("match a.obj b.ply -o map --device cpu") == 0
    for path in ("map", "out/b.npz"):
        error = np.linalg.norm(load_map(path).pull(vertices) - vertices[order], axis=1)
        assert error.mean() < 0.02 * np.ptp(vertices[:, 2])


@pytest.mark.parametrize("command", ["transfer", "refit"])
def test_help_needs_no_bpy(command, monkeypatch, capsys):
    monkeypatch.setattr("hfm_core.blender.find_spec", lambda name: None)
    with pytest.raises(SystemExit) as end:
        main([command, "--help"])
    assert end.value.code == 0 and "--map" in capsys.readouterr().out
