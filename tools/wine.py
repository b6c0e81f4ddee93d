"""Windows Python with the Windows zip's own wheels, run under Wine, as on a machine that has nothing else."""

import hashlib
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

from . import ROOT, BuildError, wheels
from .environments import run

FOLDER = ROOT / ".venv-wine"
_PLATFORM, _PYTHON = "windows-x64", "3.11"
_FOR_TESTS = ["pytest>=8", "hypothesis>=6.100", "pillow>=10"]
# Of conda-forge's Python: the C++ runtime, which a clean Windows lacks; and Windows' own C runtime, which Wine has.
_REMOVED = ("msvcp140*.dll", "ucrtbase.dll", "api-ms-win-*.dll")


def missing_programs() -> list[str]:
    return [name for name in ("wine", "micromamba") if not shutil.which(name)]


def prepare() -> None:
    stamp = FOLDER / f"installed-{hashlib.sha256(wheels.LOCK.read_bytes()).hexdigest()[:12]}"
    if stamp.exists():
        return
    if missing_programs():
        raise BuildError(f"The Windows tests need {' and '.join(missing_programs())}. See docs/development.md.")
    shutil.rmtree(FOLDER, ignore_errors=True)
    python, downloads = FOLDER / "python", FOLDER / "downloads"
    channel = ["--channel=conda-forge", "--override-channels", "--platform=win-64"]
    run(["micromamba", "create", "--yes", "--prefix", python, *channel, f"python={_PYTHON}"], "Fetching Windows Python")
    for path in [path for pattern in _REMOVED for path in python.rglob(pattern)]:
        path.unlink()
    wheels.download(_PLATFORM, _PYTHON, downloads, [wheels.BLENDERS_NUMPY[_PYTHON], *_FOR_TESTS])
    for wheel in [*downloads.iterdir(), *wheels.fetch(_PLATFORM, only=_PYTHON)]:
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(python / "Lib" / "site-packages")
    stamp.touch()


def python(*arguments: str | Path, timeout: float) -> subprocess.CompletedProcess[str]:
    """Run it in the checkout. Paths must be relative to that, or start with Z:."""
    prepare()
    variables = {
        "WINEPREFIX": str(FOLDER / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "msvcp140=n;mscoree,mshtml=",  # hides Wine's own C++ runtime, and its offers of downloads
        "WINEPATH": f"Z:{FOLDER / 'python/Library/bin'}",
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    return subprocess.run(
        ["wine", FOLDER / "python" / "python.exe", *arguments],
        cwd=ROOT,
        env=os.environ | variables,
        input="",
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        timeout=timeout,
    )
