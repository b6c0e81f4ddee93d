"""Running `hfm_core.worker.serve` in a child process, which stays warm between tasks. No threads and no named files."""

import atexit
import json
import os
import select
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import IO, Any, cast

import bpy

import hfm_core
from hfm_core import InputError
from hfm_core.worker import wire

# The child does not inherit the folder where Blender unpacks wheels, so it is told where to look. Another Python
# prefers its own libraries, but must run the very `hfm_core` that this add-on came with.
_BOOTSTRAP = """
import importlib.util, json, sys
if sys.version_info < (3, 11):
    sys.exit("HybridFM needs Python 3.11 or later")
core, version, before, after = json.loads(sys.argv[1])
sys.path[:] = [folder for folder in before + sys.path + after if folder]
spec = importlib.util.spec_from_file_location("hfm_core", core)
sys.modules["hfm_core"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["hfm_core"])
if sys.modules["hfm_core"].__version__ != version:
    sys.exit("HybridFM was updated: restart Blender")
importlib.import_module("hfm_core.worker.serve").main()
"""
STARTING = "Starting"
_OUT_OF_MEMORY = "Close other programs, or use lighter meshes or a lower resolution, and try again."


class ChildError(RuntimeError):
    """The child process was ended, ran out of memory or failed. The next task starts a new one."""


class _Child:
    def __init__(self, python: str) -> None:
        self.python = python
        self.has_worked = False
        self.log = _log_file()
        core = os.path.abspath(hfm_core.__file__)
        if python:
            command, before, after = [python, "-E"], [], [os.path.dirname(os.path.dirname(core))]
        else:
            command, before, after = [sys.executable, "-I"], [os.fspath(folder) for folder in sys.path], []
        folders = {"HFM_CACHE": cache_folder(), "HFM_MODELS": models_folder()}
        try:
            self.process = subprocess.Popen(
                [*command, "-c", _BOOTSTRAP, json.dumps([core, hfm_core.__version__, before, after])],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self.log,
                env=os.environ | {name: folder for name, folder in folders.items() if folder},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            self.log.close()
            raise InputError(
                f"The Python at {command[0]} cannot be started ({error.strerror}). "
                "Correct or clear its path in HybridFM's preferences."
            ) from None
        self.requests = cast(IO[bytes], self.process.stdin)
        self.replies = cast(IO[bytes], self.process.stdout)
        _alive.add(self)

    def has_reply(self) -> bool:
        """Whether a read would return at once, with a message or with the end of the pipe."""
        if sys.platform == "win32":
            import _winapi
            import msvcrt

            try:
                return _winapi.PeekNamedPipe(msvcrt.get_osfhandle(self.replies.fileno()))[0] > 0
            except OSError:
                return True
        return bool(select.select([self.replies], [], [], 0)[0])

    def last_words(self) -> str:
        if self.log.closed:
            return ""
        self.log.seek(0)
        return "".join(self.log.read().decode(errors="replace").strip().splitlines()[-1:])

    def end(self) -> None:
        _alive.discard(self)
        self.process.kill()
        self.process.wait()
        for stream in (self.requests, self.replies, self.log):
            stream.close()


_alive: set[_Child] = set()
_idle: list[_Child] = []  # at most one


class Job:
    """One of `hfm_core.worker.serve.TASKS`, under way. Call `poll` from a timer, or just `wait`."""

    def __init__(self, task: str, **arguments: Any) -> None:
        self.fraction, self.stage = 0.0, STARTING
        self._result: Any = None
        self._error: Exception | None = None
        self._child: _Child | None = None
        # A warm child may have been killed a moment ago. Until it confirms the request, a new one can take over.
        self._request: tuple[str, dict[str, Any]] | None = task, arguments
        self._send(_warm_child())

    def poll(self) -> bool:
        """Take in any progress without blocking. True once `wait` would return or raise at once."""
        while self._child and (self._child not in _alive or self._child.has_reply()):
            self._receive(self._child)
        return self._child is None

    def wait(self, progress: Callable[[float, str], None] | None = None) -> Any:
        """The task's result. Raises InputError or ChildError."""
        try:
            while self._child:
                self._receive(self._child)
                if progress and self._child and self.stage != STARTING:
                    progress(self.fraction, self.stage)
        finally:
            self.cancel()
        if self._error:
            raise self._error
        return self._result

    def cancel(self) -> None:
        """End the child at once, unless the task is over."""
        if self._child:
            self._child.end()
            self._child, self._error = None, ChildError("Cancelled. Nothing was changed.")

    def _send(self, child: _Child) -> None:
        self._child = child
        try:
            wire.send(child.requests, self._request)
        except OSError:
            self._lose(child)
        except BaseException:
            self.cancel()
            raise

    def _receive(self, child: _Child) -> None:
        if child not in _alive:
            return self.cancel()
        try:
            kind, content = wire.receive(child.replies)
        except (EOFError, OSError):
            return self._lose(child)
        if kind == "started":
            self._request, child.has_worked = None, True
            return None
        if kind == "progress":
            self.fraction, self.stage = content
            return None
        if kind == "done":
            self.fraction, self._result = 1.0, content
        elif kind == "refused":
            self._error = InputError(content)
        elif kind == "memory":
            self._error = ChildError(f"HybridFM ran out of memory. {_OUT_OF_MEMORY}")
        else:
            self._error = ChildError(f"HybridFM's process failed: {content.strip().splitlines()[-1]}")
            self._error.add_note(content)
        self._child = None
        if kind in ("done", "refused") and not _idle:
            return _idle.append(child)
        return child.end()

    def _lose(self, child: _Child) -> None:
        words = child.last_words()
        self.cancel()
        if self._request and child.has_worked:
            self._error = None
            return self._send(_Child(child.python))
        cure = "Check the Python in HybridFM's preferences." if child.python else _OUT_OF_MEMORY
        cure = "" if words.endswith("restart Blender") else cure
        self._error = ChildError(f"HybridFM's process stopped ({words or 'ended, or out of memory'}). {cure}")


@atexit.register
def shut_down() -> None:
    """End every child, at work or idle."""
    _idle.clear()
    for child in list(_alive):
        child.end()


def process_ids() -> list[int]:
    return [child.process.pid for child in _alive]


def cache_folder() -> str | None:
    """Where an installed extension's child keeps its cache. None in a checkout, where the core's default holds."""
    return _user_folder("cache")


def models_folder() -> str | None:
    """Likewise for the image model."""
    return _user_folder("models")


def _user_folder(name: str) -> str | None:
    installed = (__package__ or "").startswith("bl_ext.")
    return str(bpy.utils.extension_path_user(__package__, path=name)) if installed else None


def chosen_python() -> str:
    """The path of the Python that the preferences name; empty for Blender's own."""
    addon = bpy.context.preferences.addons.get(__package__)
    python = getattr(addon and addon.preferences, "python", "").strip()
    return python and os.path.expanduser(bpy.path.abspath(python))


def _log_file() -> IO[bytes]:
    """For what the child prints. A full disk costs only the log."""
    try:
        return tempfile.TemporaryFile()
    except OSError:
        return open(os.devnull, "r+b")


def _warm_child() -> _Child:
    python = chosen_python()
    if _idle:
        child = _idle.pop()
        if child.python == python and child.process.poll() is None:
            return child
        child.end()
    return _Child(python)
