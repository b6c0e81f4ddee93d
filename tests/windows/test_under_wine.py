"""The core as Blender 4.5 runs it on Windows, where NumPy's default integer has 32 bits."""

import os

import numpy as np
import pytest
from dense_pair import dense_results

from tools import wine


@pytest.fixture(autouse=True)
def programs():
    if wine.missing_programs() and not os.environ.get("CI"):
        pytest.skip(f"needs {', '.join(wine.missing_programs())}")


def test_the_bench_has_short_integers_and_no_cpp_runtime():
    done = wine.python("-c", "import numpy; print(numpy.arange(1).dtype, flush=True); import igl", timeout=300)
    assert "int32" in done.stdout
    assert "DLL load failed" in done.stdout


def test_the_match_transfer_and_worker_tests_pass():
    files = ["auto/test_match.py", "transfer", "worker", "io/test_storage.py", "io/test_map_files.py"]
    done = wine.python(
        "-m", "pytest", "-q", "-p", "no:cacheprovider", *(f"tests/core/{f}" for f in files), timeout=1200
    )
    assert done.returncode == 0, done.stdout[-8000:]


def test_a_mesh_of_100_000_vertices_gets_the_same_map_and_data_as_here(tmp_path):
    script = "import sys, numpy; sys.path[:0] = '.', 'tests'; import dense_pair as d; numpy.savez(sys.argv[1], **d.dense_results())"  # noqa: E501
    done = wine.python("-c", script, f"Z:{tmp_path / 'there.npz'}", timeout=900)
    assert done.returncode == 0, done.stdout[-8000:]
    here, there = dense_results(), np.load(tmp_path / "there.npz")
    assert len(here["images"]) >= 100_000
    for name in ("images", "wrapped"):
        assert np.linalg.norm(here[name] - there[name], axis=1).mean() < 0.005 * np.ptp(here[name], axis=0).max()
    assert np.abs(here["weights"] - there["weights"]).mean() < 0.01
    assert np.abs(here["uv"] - there["uv"]).mean() < 0.01
    assert there["cuts"] == pytest.approx(here["cuts"], rel=0.2)
