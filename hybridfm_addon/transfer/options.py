"""The options of a transfer. They are defined in the core, where the command line can list them without Blender."""

from hfm_core.transfer.options import KINDS, MAX_RESOLUTION, Options, checked_kinds, chosen_names

__all__ = ["KINDS", "MAX_RESOLUTION", "Options", "checked_kinds", "chosen_names"]
