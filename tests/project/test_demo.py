import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from tools import ROOT

bpy = pytest.importorskip("bpy")
FIGURES = (0, 0.17), (0.21, 0.33), (0.37, 0.5), (0.64, 0.74), (0.77, 0.87)  # shares of the picture's width


def test_the_demo_leaves_a_dressed_and_rigged_target_and_a_picture_of_it(tmp_path):
    subprocess.run([sys.executable, "-m", "tools.demo", tmp_path, "--draft"], cwd=ROOT, check=True, timeout=600)

    red, _, blue = np.array(Image.open(tmp_path / "demo.png").convert("RGB"), float).transpose(2, 0, 1)
    figures = [slice(*(round(red.shape[1] * edge) for edge in column)) for column in FIGURES]
    source, target, *results = ((blue > 1.8 * red)[:, columns].mean() for columns in figures)
    assert target < 0.001  # of the picture is blue, as the jeans are
    assert min(source, *results) > 0.01

    with bpy.data.libraries.load(str(tmp_path / "demo.blend")) as (_, loaded):
        loaded.objects = ["Giant", "Waistcoat", "Waistcoat on Giant", "Giant rigged"]
    giant, waistcoat, refitted, rigged = loaded.objects
    assert "mixamorig:Hips" in rigged.vertex_groups and rigged.parent.animation_data.action.name.startswith("Walk")
    assert "hfm_source_vertex" in giant.data.attributes
    assert set(giant.vertex_groups.keys()) == set(giant.find_armature().data.bones.keys())
    assert np.allclose([sum(entry.weight for entry in vertex.groups) for vertex in giant.data.vertices], 1, atol=1e-4)
    assert giant.find_armature().animation_data.action.name.startswith("Walk")
    rest, wink = (np.array([point.co for point in key.data]) for key in giant.data.shape_keys.key_blocks)
    assert rest[np.linalg.norm(wink - rest, axis=1) > 0.005, 2].min() > 1.45  # only the face moves
    assert refitted.find_armature() == giant.find_armature()
    widths = [np.ptp([vertex.co.x for vertex in each.data.vertices]) for each in (waistcoat, refitted)]
    assert widths[1] > 1.3 * widths[0]


def test_the_manuals_recipes_run_and_colour_a_bare_target(tmp_path):
    subprocess.run([sys.executable, "-m", "tools.demo.recipes", tmp_path, "--draft"], cwd=ROOT, check=True, timeout=900)

    shown = re.findall(r"images/(recipe-\w+\.jpg)", (ROOT / "docs/recipes.md").read_text())
    assert sorted(shown) == sorted(path.name for path in tmp_path.iterdir())
    for name in ("textures", "bake", "colors", "refit"):
        spread = np.ptp(np.array(Image.open(tmp_path / f"recipe-{name}.jpg"), float), axis=2)
        _, before, after = ((part > 60).mean() for part in np.array_split(spread, 3, axis=1))
        assert before < 0.005 and after > 0.02  # of the column is coloured
