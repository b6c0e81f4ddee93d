"""`hfm transfer` and `hfm refit` are the add-on's commands. They run in a child: this package never imports Blender."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from ..errors import InputError

_MODULES = {"transfer": "hybridfm_addon.convert", "refit": "hybridfm_addon.dress"}


def pass_through(command: str, words: list[str]) -> int:
    if find_spec("bpy") is None:
        raise InputError(f"hfm {command} needs Blender as a Python module. Install it with: pip install bpy")
    environment = dict(os.environ)
    home = str(Path(__file__).parents[2])
    if Path(home, "pyproject.toml").is_file():  # a checkout, which the child would not find by itself
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [home, environment.get("PYTHONPATH")]))
    # -P: a script that happens to lie among the user's meshes must not be imported.
    with subprocess.Popen([sys.executable, "-P", "-m", _MODULES[command], *words], env=environment) as child:
        try:
            code = child.wait()
        except KeyboardInterrupt:  # the child heard it too, and needs a moment to tidy up
            code = child.wait()
    if code < 0:
        raise InputError(f"Blender was ended by signal {-code}, perhaps for lack of memory. Free some, and try again.")
    return code
