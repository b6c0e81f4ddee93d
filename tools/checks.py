"""The linters and the tests, as lanes that run side by side."""

import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from . import ROOT, BuildError
from .environments import MAIN, NEWEST, Environment, check_running_python, prepare

_LANE_SECONDS = 1800  # a lane that hangs must fail rather than hold the run for ever


class Lane(NamedTuple):
    name: str
    environment: Environment
    command: str
    everyday: bool = True  # False for those that only `--all` runs


# The longest come first, and neighbours install different environments, so that no core waits.
LANES = (
    Lane("core", MAIN, "pytest tests/core"),
    Lane("core on Python 3.13 and NumPy 2", NEWEST, "pytest tests/core", everyday=False),
    Lane("core on Windows, under Wine", MAIN, "pytest tests/windows", everyday=False),
    Lane("add-on on Blender 4.5", MAIN, "pytest tests/addon"),
    Lane("add-on and zip on Blender 5.3", NEWEST, "pytest tests/addon tests/project/test_zips.py", everyday=False),
    Lane("zip, install, demo and window", MAIN, "pytest tests/project"),
    Lane("types", MAIN, "mypy"),
    Lane("import rules", MAIN, "lint-imports"),
    Lane("lint", MAIN, "ruff check"),
    Lane("format", MAIN, "ruff format --check"),
)


def run(everything: bool) -> int:
    """0 if every lane passes."""
    check_running_python()
    lanes = [lane for lane in LANES if everything or lane.everyday]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        passed = list(pool.map(_run_lane, lanes))
    for lane, good in zip(lanes, passed, strict=True):
        print(f"{'ok    ' if good else 'FAILED'}  {lane.name}")
    return int(not all(passed))


def _run_lane(lane: Lane) -> bool:
    start = time.monotonic()
    program, *arguments = lane.command.split()
    if program == "pytest":
        arguments += ["-q", "-ra", "--durations=5", "-p", "no:cacheprovider"]
    try:
        done = subprocess.run(
            [prepare(lane.environment).parent / program, *arguments],
            cwd=ROOT,
            env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_LANE_SECONDS,
        )
        output, good = done.stdout.decode(errors="replace"), done.returncode == 0
    except subprocess.TimeoutExpired as error:
        output, good = f"{(error.stdout or b'').decode(errors='replace')}\n{error}", False
    except BuildError as error:
        output, good = str(error), False
    print(f"\n### {lane.name}: {lane.command} ({time.monotonic() - start:.0f} s)\n{output}", flush=True)
    return good
