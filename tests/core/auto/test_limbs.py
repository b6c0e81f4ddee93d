"""A lone limb, cut from the built-in template."""

import numpy as np
import pytest

from hfm_core.geometry.mesh import Mesh, face_means, submesh
from hfm_core.shape.analysis import analysis_of
from hfm_core.transfer.rig.templates import load_template


def limb(name):
    mesh = load_template("PERSON").mesh
    x, _, z = ((face_means(*mesh) - [0, 0, mesh.vertices[:, 2].min()]) / np.ptp(mesh.vertices[:, 2])).T
    return submesh(mesh, {"arm": (x > 0.13) & (z > 0.4), "leg": (x > 0) & (z < 0.42)}[name])[0]


@pytest.mark.parametrize("name", ["arm", "leg"])
def test_a_lone_limb_is_a_piece_of_a_person_and_lies_on_one_side(name):
    analysis = analysis_of(limb(name))
    assert analysis.prediction.family == "person" and analysis.prediction.piece_probability > 0.5
    assert abs(np.mean(analysis.anchor_chances @ np.sign(analysis.template.places[:, 0]))) > 0.9


def test_only_a_slender_tube_may_be_a_limb():
    leg = limb("leg")
    assert analysis_of(leg).predictor._is_tube
    assert not analysis_of(Mesh(leg.vertices * [1, 1, 0.3], leg.faces)).predictor._is_tube
    assert not analysis_of(load_template("PERSON").mesh).predictor._is_tube
