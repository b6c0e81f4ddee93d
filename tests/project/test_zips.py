import json
import os
import subprocess
import sys
import tomllib
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from tools import ROOT, extension, wheels

if not find_spec("bpy"):
    pytest.skip("needs bpy", allow_module_level=True)


@pytest.fixture(scope="module")
def zips(tmp_path_factory):
    return dict(zip(wheels.PLATFORMS, extension.build(wheels.PLATFORMS, tmp_path_factory.mktemp("dist")), strict=True))


@pytest.mark.parametrize("platform", wheels.PLATFORMS)
def test_blenders_validator_accepts_the_zip(zips, platform):
    import bpy

    blender = Path(bpy.utils.resource_path("LOCAL"))
    validator = blender / "scripts/addons_core/bl_pkg/cli/blender_ext.py"
    done = subprocess.run([sys.executable, validator, "validate", zips[platform]], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert zips[platform].stat().st_size < 200e6

    with zipfile.ZipFile(zips[platform]) as archive:
        manifest = tomllib.loads(archive.read("blender_manifest.toml").decode())
        bundled = [name for name in archive.namelist() if name.endswith(".whl")]
        with zipfile.ZipFile(archive.open(next(name for name in bundled if "hybridfm" in name))) as core:
            tops = {name.split("/")[0] for name in core.namelist()}
    assert manifest["platforms"] == [platform]
    assert manifest["copyright"]
    assert manifest["wheels"] == [f"./{name}" for name in bundled]
    assert sorted(name.split("-")[2] for name in bundled if "scipy" in name) == ["cp311", "cp313"]
    assert tops == {"hfm_core", f"hybridfm-{manifest['version']}.dist-info"}


def in_blender(code, folder, *arguments):
    """The last line that some code prints, in a new profile."""
    variables = {**os.environ, "BLENDER_USER_RESOURCES": str(folder / "profile")}
    command = [sys.executable, "-I", "-c", f"import bpy, os, sys\n{code}\nsys.stdout.flush(); os._exit(0)", *arguments]
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.splitlines()[-1]


INSTALL = "bpy.ops.extensions.package_install_files(filepath=sys.argv[1], repo='user_default', enable_on_install=True)"


def test_the_self_contained_zip_has_no_preference_for_an_outside_python(tmp_path):
    (path,) = extension.build(["linux-x64"], tmp_path, self_contained=True)
    code = "preferences = bpy.context.preferences.addons['bl_ext.user_default.hybridfm'].preferences"
    shown = in_blender(
        f"{INSTALL}\n{code}\nprint([hasattr(preferences, n) for n in ('python', 'image_model')])", tmp_path, path
    )
    assert shown == "[False, True]"


def test_an_update_without_a_restart_asks_for_one_and_mixes_nothing(zips, tmp_path):
    code = f"""{INSTALL}
sys.modules['hfm_core'].__version__ = '0.1.0'  # as if the first install had been the earlier release
{INSTALL}
from bl_ext.user_default import hybridfm
try:
    hybridfm.match
except ValueError as error:
    print(hasattr(bpy.types, 'HYBRIDFM_PT_restart'), hasattr(bpy.types, 'HYBRIDFM_PT_main'), error)"""
    assert in_blender(code, tmp_path, zips["linux-x64"]).startswith("True False HybridFM was updated")


def test_the_linux_zip_works_in_a_blender_that_has_neither_scipy_nor_torch(zips, python_with, tmp_path):
    python = python_with("bpy", "numpy", "requests", "urllib3", "idna", "certifi", "charset-normalizer", "zstandard")
    script = Path(__file__).with_name("in_bare_blender.py")
    done = subprocess.run(
        [python, "-I", script, zips["linux-x64"], ROOT / "tools/demo", sys.executable],
        cwd=tmp_path,
        env={**os.environ, "BLENDER_USER_RESOURCES": str(tmp_path / "profile")},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    seen = json.loads((tmp_path / "seen.json").read_text())

    assert seen["present before"] == []
    assert seen["loaded by enabling"] == seen["loaded by matching"] == []
    assert seen["core"].startswith(str(tmp_path / "profile"))
    assert seen["import line"] == "from bl_ext.user_default import hybridfm"
    assert seen["import line"] in (ROOT / "docs/scripting.md").read_text()
    assert seen["bones"] == {name: name for name in ("head", "hand.L", "hand.R", "foot.L", "foot.R")}
    assert seen["uv maps"] == ["UVMap"]
    assert seen["cache"][0] > seen["cache"][1] == 0
    assert seen["own python"] == ["FINISHED"]
    assert seen["other python"] == ["FINISHED"] if find_spec("torch") else "torch" in seen["other python"].lower()
    assert seen["children after disabling"] == []
