"""HybridFM for Blender: match two characters, and move UVs, textures, weights, shape keys, the rig and clothes across.

The names in `__all__` and the operators under `bpy.ops.hybridfm` are the public interface.
"""

import hfm_core

from .edition import VERSION

__all__ = [
    "auto_rig",
    "bone_map",
    "match",
    "rebind",
    "refit",
    "register",
    "retarget",
    "store_map",
    "stored_map",
    "transfer",
    "unregister",
    "wrap",
]

if hfm_core.__version__ == VERSION:
    # `ui` loads the subpackage `transfer`. That must come first, so that the function of that name is what remains.
    from .ui import register, unregister

    # isort: split
    from .api import auto_rig, bone_map, match, rebind, refit, retarget, store_map, stored_map, transfer, wrap
else:
    from .restart import MESSAGE, register, unregister

    def __getattr__(name: str) -> None:
        if name in __all__:
            raise hfm_core.InputError(MESSAGE)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
