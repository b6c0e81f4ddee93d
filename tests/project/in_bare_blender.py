"""Installs a zip as a user would, uses it, and writes what it saw to seen.json. Run by test_zips.py."""

import json
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import bpy
import numpy as np

archive, demo, other_python = sys.argv[1:]
HEAVY = ("scipy", "torch", "igl", "potpourri3d", "robust_laplacian", "safetensors")
seen = {"present before": [name for name in (*HEAVY, "hfm_core") if find_spec(name)]}

bpy.ops.extensions.package_install_files(filepath=archive, repo="user_default", enable_on_install=True)
seen["loaded by enabling"] = [name for name in HEAVY if name in sys.modules]

from bl_ext.user_default import hybridfm  # noqa: E402

seen["import line"] = hybridfm.ui.preferences.import_line()
seen["core"] = sys.modules["hfm_core"].__file__

sys.path.append(str(Path(demo).parent))
characters = import_module("demo.characters")
sys.path.pop()
hero, giant = characters.make_pair(characters.DRAFT)
bpy.ops.hybridfm.match(source="Hero", target="Giant")
hybridfm.transfer(hero, giant, {"UV", "WEIGHTS"})
seen["loaded by matching"] = [name for name in HEAVY if name in sys.modules]
seen["uv maps"] = giant.data.uv_layers.keys()

points = np.array([vertex.co for vertex in giant.data.vertices])
tips = {
    "head": (0, 0, 1.8),
    "hand.L": (0.65, -0.11, 0.7),
    "hand.R": (-0.65, -0.11, 0.7),
    "foot.L": (0.29, -0.2, 0.05),
    "foot.R": (-0.29, -0.2, 0.05),
}
seen["bones"] = {}
for name, tip in tips.items():
    vertex = giant.data.vertices[np.linalg.norm(points - tip, axis=1).argmin()]
    seen["bones"][name] = giant.vertex_groups[max(vertex.groups, key=lambda entry: entry.weight).group].name

cache = Path(hybridfm.child.cache_folder())
seen["cache"] = [len(list(cache.glob("*")))]
bpy.ops.hybridfm.clear_cache()
seen["cache"].append(len(list(cache.glob("*"))))

for label, python in (("own python", ""), ("other python", other_python)):
    bpy.context.preferences.addons[hybridfm.__name__].preferences.python = python
    try:
        seen[label] = list(bpy.ops.hybridfm.check_python())
    except RuntimeError as error:
        seen[label] = str(error)

bpy.ops.preferences.addon_disable(module=hybridfm.__name__)
seen["children after disabling"] = hybridfm.child.process_ids()
bpy.ops.preferences.addon_enable(module=hybridfm.__name__)  # Blender must also quit cleanly while it is enabled
Path("seen.json").write_text(json.dumps(seen))
