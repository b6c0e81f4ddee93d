import re
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest

import hfm_core
from tools import ROOT


def person():
    pytest.importorskip("bpy")
    from hybridfm_addon.scene.character import read_character
    from tools.demo.characters import DRAFT, make_pair

    return read_character(make_pair(DRAFT)[0]).mesh


def test_pip_install_gives_a_working_hfm_without_torch_or_bpy(python_with, tmp_path):
    """Installs only what git tracks, which is what an install from a git URL sees."""
    tracked = subprocess.run(["git", "ls-files", "-z"], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    for name in filter(None, tracked.split("\0")):
        (tmp_path / "clone" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / "clone" / name)
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    python = python_with(*(re.match(r"[\w-]+", name)[0] for name in dependencies))
    subprocess.run([sys.executable, "-m", "pip", "--python", python, "install", "-q", tmp_path / "clone"], check=True)
    shutil.rmtree(tmp_path / "clone")
    for absent in ("torch", "bpy"):
        assert subprocess.run([python, "-c", f"import {absent}"], cwd=tmp_path, capture_output=True).returncode

    vertices, faces = person()
    order = np.random.default_rng(0).permutation(len(vertices))
    for name, points, corners in (("a", vertices, faces), ("b", vertices[order] * (1.1, 1, 1), order.argsort()[faces])):
        lines = [f"v {x} {y} {z}" for x, y, z in points] + [f"f {a} {b} {c}" for a, b, c in corners + 1]
        (tmp_path / f"{name}.obj").write_text("\n".join(lines))
    subprocess.run(
        [python.with_name("hfm"), "match", "a.obj", "b.obj", "-o", "map.npz", "--up", "Z"], cwd=tmp_path, check=True
    )

    error = np.linalg.norm(hfm_core.load_map(tmp_path / "map.npz").pull(vertices) - vertices[order], axis=1)
    assert error.mean() < 0.03 * np.ptp(vertices, axis=0).max()
