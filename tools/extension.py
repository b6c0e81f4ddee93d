"""The zips that Blender installs: the add-on at the root, and the core and its libraries as wheels."""

import json
import re
import shutil
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Iterable
from pathlib import Path

from . import ROOT, wheels
from .environments import run

ADDON = ROOT / "hybridfm_addon"


def build(platforms: Iterable[str], folder: Path, self_contained: bool = False) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        core = _core_wheel(Path(scratch))
        return [_write_zip(platform, [core, *wheels.fetch(platform)], folder, self_contained) for platform in platforms]


def _core_wheel(folder: Path) -> Path:
    """Built from a copy without the add-on, which must not land in the folder that all extensions share."""
    shutil.copytree(ROOT / "hfm_core", folder / "hfm_core", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    run([sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, folder], "Building hfm_core")
    return next(folder.glob("*.whl"))


def _write_zip(platform: str, bundled: list[Path], folder: Path, self_contained: bool) -> Path:
    template = (ROOT / "blender_manifest.toml").read_text("utf-8")
    about = tomllib.loads(template)
    listing = json.dumps([f"./wheels/{wheel.name}" for wheel in bundled], indent=4)
    manifest = re.sub(r"(?m)^platforms = .*$", f'platforms = ["{platform}"]\nwheels = {listing}', template)
    path = folder / f"{about['id']}-{about['version']}-{platform}{'-self-contained' * self_contained}.zip"
    partial = path.with_suffix(".partial")
    try:
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            archive.writestr("blender_manifest.toml", re.sub(r"(?m)^#.*\n", "", manifest))
            archive.write(ROOT / "LICENSE", "LICENSE")
            for source in sorted(ADDON.rglob("*.py")):
                code = source.read_text("utf-8")
                code = code.replace("\nOUTSIDE_PYTHON = True", f"\nOUTSIDE_PYTHON = {not self_contained}")
                archive.writestr(source.relative_to(ADDON).as_posix(), code)
            for wheel in bundled:
                archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
