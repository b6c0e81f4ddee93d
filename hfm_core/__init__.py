"""Dense correspondence between two triangle meshes, by hybrid functional maps.

The names in `__all__` are the public interface; everything else may change. They load on first use, so that
importing the package inside Blender pulls in no compiled library.
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .basis.hybrid import hybrid_basis
    from .correspondence import Correspondence, load_map
    from .matching import match
    from .paper.zoomout import zoomout
    from .reading import read_mesh

__version__ = "0.3.0"
__all__ = ["Correspondence", "InputError", "__version__", "hybrid_basis", "load_map", "match", "read_mesh", "zoomout"]

if sys.platform == "darwin" and "OMP_NUM_THREADS" in os.environ:  # Apple's Accelerate heeds only its own variable
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", os.environ["OMP_NUM_THREADS"])

_HOMES = {
    "Correspondence": ".correspondence",
    "hybrid_basis": ".basis.hybrid",
    "load_map": ".correspondence",
    "match": ".matching",
    "read_mesh": ".reading",
    "zoomout": ".paper.zoomout",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
