import hashlib
import re
import subprocess
import sys
import tomllib

import pytest

import hfm_core
from tools import ROOT, BuildError, environments, wheels


def test_the_lock_holds_every_dependency_for_every_platform_and_python():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = {re.match(r"[\w-]+", name)[0].replace("-", "_") for name in project["dependencies"]} - {"numpy"}
    lock = tomllib.loads(wheels.LOCK.read_text())
    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text())
    assert list(lock) == manifest["platforms"] == ["linux-x64", "windows-x64", "macos-arm64"]
    assert manifest["version"] == project["version"] == hfm_core.__version__
    assert f'VERSION = "{hfm_core.__version__}"' in (ROOT / "hybridfm_addon/edition.py").read_text()
    for platform in lock.values():
        assert list(platform) == ["3.11", "3.13"]
        for files in platform.values():
            names = {name.split("-")[0] for name in files}
            assert needed <= names
            assert "numpy" not in names


def test_a_wheel_with_another_hash_is_refused(tmp_path, monkeypatch):
    name = "tiny-1.0-py3-none-any.whl"
    lock = tmp_path / "wheels.lock"
    lock.write_text(f'[linux-x64."3.11"]\n"{name}" = "{hashlib.sha256(b"whole").hexdigest()}"\n')
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    (tmp_path / name).write_bytes(b"whole")
    assert wheels.fetch("linux-x64", lock, tmp_path) == [tmp_path / name]
    (tmp_path / name).write_bytes(b"damaged")
    with pytest.raises(BuildError):
        wheels.fetch("linux-x64", lock, tmp_path)


@pytest.mark.parametrize(("version", "command"), [((3, 9, 1), "test"), ((3, 12, 0), "demo"), ((3, 13, 0), "test")])
def test_a_wrong_python_gets_one_plain_line(version, command):
    pretend = f"import runpy, sys; sys.version_info = {version}; runpy.run_path('build.py', run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", pretend, command], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert "needs Python 3.11" in line
    assert f"this is Python {version[0]}.{version[1]}" in line


def test_a_missing_python_is_named():
    with pytest.raises(BuildError, match=r"Python 3\.99 was not found"):
        environments.prepare(environments.Environment(".venv-absent", "3.99", "test", ()))
