"""The network of the built-in model, and its weight files of every version."""

from pathlib import Path

import numpy as np
import pytest
from shapes import torus

from hfm_core.basis.laplace import laplace_basis
from hfm_core.geometry.mesh import normalised
from hfm_core.network import outputs
from hfm_core.network.diffusion_net import Architecture, forward, initial_parameters
from hfm_core.network.inputs import operators, shape_signature
from hfm_core.network.weights import load_weights

SAMPLES = Path(__file__).parents[1] / "samples"


def test_a_version_1_model_keeps_the_meaning_of_each_output():
    """The sample's output k is k: 48 features, 6 numbers of the frame, 6 classes and the outlier logit."""
    parameters = load_weights(SAMPLES / "pose-weights-1.npz").parameters
    bias = parameters["last_linear.bias"]
    assert bias[outputs.FEATURES].tolist() == [0] * 16 + list(range(48))
    assert bias[outputs.FRAME].tolist() == list(range(48, 54))
    known = [(name, logit) for name, logit in zip(outputs.CLASSES, bias[outputs.FAMILY], strict=True) if logit > -100]
    assert known == list(zip(("person", "quadruped", "head", "hand", "creature", "hand"), range(54, 60), strict=True))
    assert bias[outputs.OUTLIER] == 60
    assert (parameters["anchors.person"] @ bias[outputs.FEATURES]).tolist() == [0, 1, 2]


@pytest.mark.parametrize(("version", "piece_logit"), [(2, -6), (3, 84)])
def test_a_later_model_keeps_its_outputs_and_one_of_version_2_takes_every_shape_for_whole(version, piece_logit):
    parameters = load_weights(SAMPLES / f"pose-weights-{version}.npz").parameters
    assert parameters["last_linear.bias"].tolist() == [*range(84), piece_logit]
    assert not parameters["last_linear.weight"][outputs.PIECE].any()
    assert parameters["blocks.1.attention.assign.weight"].dtype == np.float32


def test_attention_is_the_same_on_numpy_and_torch_and_changes_the_result():
    torch = pytest.importorskip("torch")
    mesh, rng = normalised(torus()), np.random.default_rng(0)
    spectral, architecture = operators(mesh, *laplace_basis(mesh, 16)), Architecture("pose", 16, True, True)
    parameters, inputs = initial_parameters(rng, 3, 5, 16, 2, 2, regions=4), 4 * mesh.vertices.astype(np.float32)
    found = forward(architecture, parameters, inputs, spectral)
    tensors = {name: torch.from_numpy(array) for name, array in parameters.items()}
    on_torch = forward(architecture, tensors, torch.from_numpy(inputs), spectral.converted(torch.from_numpy))
    assert found == pytest.approx(on_torch.numpy(), abs=1e-4)
    without = {name: array for name, array in parameters.items() if "attention" not in name}
    assert np.abs(forward(architecture, without, inputs, spectral) - found).max() > 0.01


def test_the_thickness_of_a_ring_is_its_tubes_diameter():
    ring = torus(thickness=0.2)
    mesh = normalised(ring)
    thickness, clearance = shape_signature(mesh, *laplace_basis(mesh, 16)[:2])[:, -2:].T
    diameter = 0.4 * np.ptp(mesh.vertices[:, 0]) / np.ptp(ring.vertices[:, 0])
    assert np.median(0.15 * np.square(thickness + 0.5)) == pytest.approx(diameter, rel=0.03)
    assert (clearance == 0.5).all()  # the far side of the hole is further than counts
