import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from tools import ROOT

bpy = pytest.importorskip("bpy")


def test_the_demo_leaves_a_dressed_and_rigged_target_and_a_picture_of_it(tmp_path):
    subprocess.run([sys.executable, "-m", "tools.demo", tmp_path, "--draft"], cwd=ROOT, check=True, timeout=600)

    red, green, blue = np.array(Image.open(tmp_path / "demo.png").convert("RGB"), float).transpose(2, 0, 1)
    for cloth in (red > 1.8 * green, blue > 1.8 * red):  # the shirt's stripes, and the trousers
        source, before, after, posed = (column.mean() for column in np.array_split(cloth, 4, axis=1))
        assert before < 0.001
        assert min(source, after, posed) > 0.01

    with bpy.data.libraries.load(str(tmp_path / "demo.blend")) as (_, loaded):
        loaded.objects = ["Giant"]
    (giant,) = loaded.objects
    assert "hfm_source_vertex" in giant.data.attributes
    assert set(giant.vertex_groups.keys()) == set(giant.find_armature().data.bones.keys())
    assert np.allclose([sum(entry.weight for entry in vertex.groups) for vertex in giant.data.vertices], 1, atol=1e-4)
