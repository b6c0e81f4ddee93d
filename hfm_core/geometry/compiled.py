"""The compiled geometry libraries. Import them from here, so that they also load on a clean Windows.

They need MSVCP140.dll, which neither Windows nor Python brings. libigl's wheel carries one, where no loader looks.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

if sys.platform == "win32" and (_spec := find_spec("igl")) and _spec.origin:
    _runtime = Path(_spec.origin).parents[1] / "bin"
    if (_runtime / "msvcp140.dll").is_file():
        os.add_dll_directory(str(_runtime))

import igl
import potpourri3d
import robust_laplacian

__all__ = ["igl", "potpourri3d", "robust_laplacian"]
