"""The libraries that the extension bundles: pinning them in wheels.lock, and fetching exactly those files."""

import hashlib
import sys
import tempfile
import tomllib
from pathlib import Path

from . import ROOT, BuildError
from .environments import run

LOCK = ROOT / "wheels.lock"
CACHE = ROOT / "wheels"

# Blender needs glibc 2.28. SciPy's wheels start at macOS 12.
_TAGS = {
    "linux-x64": ["manylinux2014_x86_64", *(f"manylinux_2_{minor}_x86_64" for minor in range(17, 29))],
    "windows-x64": ["win_amd64"],
    "macos-arm64": ["macosx_12_0_arm64"],
}
PLATFORMS = tuple(_TAGS)
BLENDERS_NUMPY = {"3.11": "numpy==1.26.*", "3.13": "numpy==2.3.*"}
_ONLY_ON = {"windows-x64": ["colorama"]}  # tqdm's; pip reads such conditions for the machine that it runs on


def fetch(platform: str, lock: Path = LOCK, cache: Path = CACHE, only: str = "") -> list[Path]:
    """The platform's locked wheels for every Python or `only` one, each checked against its hash."""
    files: dict[Path, str] = {}
    for python, hashes in tomllib.loads(lock.read_text("utf-8"))[platform].items():
        if only not in ("", python):
            continue
        missing = {name: digest for name, digest in hashes.items() if _sha256(cache / name) != digest}
        if missing:
            print(f"Fetching {len(missing)} wheels for {platform}, Python {python}", flush=True)
            with tempfile.TemporaryDirectory() as folder:
                listing = Path(folder, "requirements.txt")
                listing.write_text("".join(f"{_pin(name)} --hash=sha256:{missing[name]}\n" for name in missing))
                download(platform, python, cache, ["--no-deps", "--require-hashes", "--requirement", str(listing)])
        files |= {cache / name: digest for name, digest in hashes.items()}
    for path, digest in files.items():
        if _sha256(path) != digest:
            raise BuildError(f"{path} does not have the hash in {lock.name}. Delete it and try again.")
    return sorted(files)


def write_lock() -> None:
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    lines = ["# The wheels in each platform's zip, and their SHA-256. Written by `python build.py lock`."]
    pins: list[str] = []  # the first answer binds the others, so that every user runs the same versions
    for platform in PLATFORMS:
        for python, numpy in BLENDERS_NUMPY.items():
            with tempfile.TemporaryDirectory() as folder:
                download(platform, python, Path(folder), [*requirements, *pins, numpy, *_ONLY_ON.get(platform, [])])
                found = [path for path in sorted(Path(folder).iterdir()) if not path.name.startswith("numpy-")]
                lines += ["", f'[{platform}."{python}"]', *(f'"{path.name}" = "{_sha256(path)}"' for path in found)]
                pins = pins or [_pin(path.name) for path in found]
    LOCK.write_text("\n".join([*lines, ""]), "utf-8")


def download(platform: str, python: str, folder: Path, requirements: list[str]) -> None:
    fit = ["--only-binary=:all:", f"--python-version={python}", *(f"--platform={tag}" for tag in _TAGS[platform])]
    run([sys.executable, "-m", "pip", "download", *fit, "--dest", folder, *requirements], "Fetching wheels")


def _pin(wheel: str) -> str:
    return "==".join(wheel.split("-")[:2])


def _sha256(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
