import subprocess
import sys
import sysconfig
from importlib.metadata import distribution
from pathlib import Path

import pytest


@pytest.fixture
def python_with(tmp_path):
    """Makes a new environment that has only the named packages of this one, and returns its Python."""

    def make(*packages):
        if sys.platform != "linux":
            pytest.skip("links packages as Linux does")
        folder = tmp_path / "environment"
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
        site = Path(sysconfig.get_path("purelib", vars={"base": str(folder)}))
        tops = {file.parts[0] for name in packages for file in distribution(name).files}
        for top in tops - {"..", "__pycache__"}:
            (site / top).symlink_to(distribution(packages[0]).locate_file(top))
        return folder / "bin" / "python"

    return make
