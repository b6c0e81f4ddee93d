"""What this copy of the add-on is."""

VERSION = "0.3.0"  # of the `hfm_core` that it came with
OUTSIDE_PYTHON = True  # False in a zip for Blender's extensions platform, where an add-on must be self-contained
