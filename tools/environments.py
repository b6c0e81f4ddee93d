"""The virtual environments that the demo and the tests run in, made on first use."""

import hashlib
import os
import shutil
import subprocess
import sys
import threading
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from . import ROOT, BuildError


class Environment(NamedTuple):
    folder: str
    python: str
    extras: str
    pins: tuple[str, ...]


DEMO = Environment(".venv", "3.11", "bpy", ("bpy==4.5.18",))
MAIN = DEMO._replace(extras="bpy,torch,dask,plots,dev", pins=(*DEMO.pins, "torch==2.13.0"))
NEWEST = Environment(".venv-py313", "3.13", "bpy,dask,plots,test", ("bpy==5.3.1",))  # with NumPy 2

_installing: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)


def check_running_python() -> None:
    running = ".".join(map(str, sys.version_info[:2]))
    if running != "3.11":
        raise BuildError(
            f"This command needs Python 3.11, as Blender's bpy 4.5 does, and this is Python {running}. "
            "Install 3.11 and run build.py with it."
        )


def prepare(environment: Environment) -> Path:
    """The environment's Python, with the checkout and its requirements installed."""
    check_running_python()
    folder = ROOT / environment.folder
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    digest = hashlib.sha256(repr(environment).encode() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = folder / f"installed-{digest[:12]}"
    with _installing[environment.folder]:
        if not stamp.exists():
            print(f"Installing [{environment.extras}] into {environment.folder}", flush=True)
            if not python.exists() or not _succeeds([python, "-c", "import pip"]):
                run([*_find_python(environment.python), "-m", "venv", folder], f"Making {environment.folder}")
            if not _is_version([python], environment.python):
                raise BuildError(f"{folder} is not on Python {environment.python}. Move it away and try again.")
            requirements = ["--editable", f".[{environment.extras}]", *environment.pins]
            run([python, "-m", "pip", "install", "--no-compile", *requirements], f"Installing into {folder.name}")
            stamp.touch()
    return python


def run(command: list[str | Path], what: str) -> None:
    """Run a step quietly, and show the end of its output if it fails."""
    done = subprocess.run(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    )
    if done.returncode:
        raise BuildError("\n".join([*done.stdout.splitlines()[-25:], f"{what} failed, for the reason above."]))


def _find_python(version: str) -> list[str]:
    for command in ([sys.executable], [f"python{version}"], ["py", f"-{version}"]):
        if shutil.which(command[0]) and _is_version([*command], version):
            return command
    if shutil.which("pyenv"):
        prefix = subprocess.run(["pyenv", "prefix", version], capture_output=True, text=True)
        if not prefix.returncode:
            return [os.path.join(prefix.stdout.strip(), "bin", "python")]
    raise BuildError(f"Python {version} was not found. Install it, so that `python{version}` starts it.")


def _is_version(python: list[str | Path], version: str) -> bool:
    return _succeeds([*python, "-c", "import sys; sys.exit(not sys.version.startswith(sys.argv[1]))", f"{version}."])


def _succeeds(command: list[str | Path]) -> bool:
    return not subprocess.run(command, capture_output=True).returncode
