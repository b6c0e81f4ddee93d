"""Reading features on a template of seven anchors in a row: a right arm, a trunk and a left arm."""

import numpy as np
import pytest

from hfm_core.network.template import Template

ACROSS = np.linspace(-0.6, 0.6, 7)
TEMPLATE = Template(np.eye(7), np.c_[ACROSS, np.zeros((7, 5))])


def views(*anchors):
    return np.eye(7)[None, list(anchors)]


def test_a_limb_that_was_taken_for_its_opposite_is_put_on_its_own_side():
    found = TEMPLATE.on_own_side(views(0, 1, 2, 3, 2, 1, 6), ACROSS)
    assert found[0].argmax(axis=1).tolist() == [0, 1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(("outward", "wanted"), [(1, [4, 5, 6]), (-1, [2, 1, 0])])
def test_a_lone_arm_is_the_one_that_reaches_out_its_way(outward, wanted):
    found = TEMPLATE.as_one_limb(views(4, 1, 6), np.outer([0.0, 1, 2], [outward, 0, 0]))
    assert found[0].argmax(axis=1).tolist() == wanted


def test_a_piece_with_some_trunk_is_no_lone_limb():
    assert TEMPLATE.as_one_limb(views(3, 3, 4, 5), np.outer([0.0, 1, 2, 3], [1, 0, 0])) is None
