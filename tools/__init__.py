"""What build.py runs. Nothing here is shipped."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


class BuildError(Exception):
    """A step that cannot go on. The message names the cause and the cure."""
