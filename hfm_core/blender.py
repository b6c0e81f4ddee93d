"""Work that needs Blender as a Python module. It runs in a child process: this package never imports `bpy`."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .errors import InputError

REQUEST, REPLY = "request.json", "reply.json"


def require_bpy(purpose: str) -> None:
    """`purpose` starts the refusal, as in "hfm transfer"."""
    if find_spec("bpy") is None:
        raise InputError(
            f'{purpose} needs Blender as a Python module, the extra "bpy". Install it with: pip install bpy'
        )


def start(module: str, words: list[str], **streams: Any) -> "subprocess.Popen[bytes]":
    """Run one of the add-on's modules as a program."""
    environment = dict(os.environ)
    home = str(Path(__file__).parents[1])
    if Path(home, "pyproject.toml").is_file():  # a checkout, which the child would not find by itself
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [home, environment.get("PYTHONPATH")]))
    # -P: a script that happens to lie among the user's meshes must not be imported.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"hybridfm_addon.{module}", *words], env=environment, **streams
    )


@contextmanager
def workspace(purpose: str) -> Iterator[Path]:
    """A folder for the files of one `ask`."""
    require_bpy(purpose)
    with tempfile.TemporaryDirectory(prefix="hfm-", ignore_cleanup_errors=True) as name:
        yield Path(name)


def ask(folder: Path, job: str, about: object, request: Mapping[str, Any]) -> dict[str, Any]:
    """The reply of one of `hybridfm_addon.file_jobs.JOBS`. `about` names the file, should Blender crash on it."""
    (folder / REQUEST).write_text(json.dumps({"job": job, "arguments": request}))
    with open(folder / "log", "w+b") as log:
        # The child ends when its standard input closes, so it never outlives this process.
        with start("file_jobs", [str(folder)], stdin=subprocess.PIPE, stdout=log, stderr=log) as child:
            code = child.wait()
        log.seek(0)
        last_words = "".join(log.read().decode(errors="replace").strip().splitlines()[-1:])
    try:
        reply = json.loads((folder / REPLY).read_text())
    except (OSError, ValueError):
        cause = f"signal {-code}" if code < 0 else last_words or f"exit code {code}"
        raise InputError(
            f"Blender stopped while it worked on {about} ({cause}). Check that the file opens in Blender, and that "
            "memory is free."
        ) from None
    if "refused" in reply:
        raise InputError(reply["refused"])
    return dict(reply)
