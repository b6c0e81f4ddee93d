"""The network and the losses on torch."""

from functools import cache

import numpy as np
import pytest
from paper_shapes import small_network, star

from hfm_core.basis.hybrid import mesh_basis
from hfm_core.basis.laplace import laplace_basis, stiffness_matrix
from hfm_core.fmap.convert import from_points
from hfm_core.fmap.solve import COMMUTATIVITY, RESOLVENT, solve_map
from hfm_core.geometry import neighbours
from hfm_core.network.devices import Device
from hfm_core.network.diffusion_net import forward
from hfm_core.network.signals import network_input

torch = pytest.importorskip("torch")

from hfm_core.fmap.losses import block_weights, supervised_loss, unsupervised_losses  # noqa: E402
from hfm_core.fmap.soft import soft_pull  # noqa: E402
from hfm_core.network.adaptation import membrane, narrowed  # noqa: E402


@cache
def bases():
    return tuple(mesh_basis(star(60, bend), 6, 5).converted(torch.tensor) for bend in (0, 0.3))


def random(*shape, seed=0):
    return torch.tensor(np.random.default_rng(seed).standard_normal(shape))


@pytest.mark.parametrize("form", [{}, {"invariant": True, "layer_norm": True}])
@pytest.mark.parametrize("inputs", ["wks", "xyz"])
def test_the_network_is_the_same_on_numpy_and_torch(inputs, form):
    weights = small_network(inputs, **form)
    signals, operators = network_input(weights.architecture, star(200), laplace_basis(star(200), 30))
    wanted = forward(weights.architecture, weights.parameters, signals, operators)
    parameters = {name: torch.tensor(array) for name, array in weights.parameters.items()}
    found = forward(weights.architecture, parameters, torch.tensor(signals), operators.converted(torch.tensor))
    assert wanted.dtype == np.float32
    assert wanted.std(axis=0).min() > 1e-3
    assert found.numpy() == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("regulariser", [RESOLVENT, COMMUTATIVITY])
def test_implicit_gradients_of_the_solve_equal_finite_differences(regulariser):
    one, two = (30 * random(2, 60, 8)).unbind()
    features = one.clone().requires_grad_(), two.clone().requires_grad_()
    assert torch.autograd.gradcheck(
        lambda *both: solve_map(*bases(), *both, regulariser), features, eps=1e-3, atol=1e-6, fast_mode=True
    )


def test_chunked_soft_maps_equal_a_dense_softmax_and_its_gradient(monkeypatch):
    monkeypatch.setattr(neighbours, "_CHUNK", 1)
    one, two = random(300, 4).requires_grad_(), random(700, 4, seed=1).requires_grad_()
    values = random(300, 3, seed=2), random(700, 3, seed=3)
    logits = torch.nn.functional.normalize(two) @ torch.nn.functional.normalize(one).T / 0.07
    results = soft_pull(one, two, *values), (logits.softmax(1) @ values[0], logits.T.softmax(1) @ values[1])
    slopes = [torch.autograd.grad(forth.square().sum() + back.sin().sum(), (one, two)) for forth, back in results]
    torch.testing.assert_close(*results)
    torch.testing.assert_close(*slopes)


def test_block_weights_are_the_papers():
    assert block_weights((140, 60)) == pytest.approx((20000 / 140**2, 20000 / 60**2))
    assert block_weights((140, 60), 0.25)[1] == pytest.approx(5000 / 60**2)
    assert block_weights((0, 60), 0) == (0, 1)


def test_losses_vanish_for_a_perfect_match_and_not_for_another():
    basis, features = bases()[0], 30 * random(60, 40)
    truth = from_points(basis, basis, torch.arange(60))
    assert sum(unsupervised_losses(basis, basis, features, features).values()) < 1e-4
    assert supervised_loss(basis, basis, features, features, truth) < 1e-8
    assert min(unsupervised_losses(basis, basis, features, features.roll(1, 0)).values()) > 0.1
    assert supervised_loss(basis, basis, features, features.roll(1, 0), truth) > 0.1


def test_annealing_scales_the_elastic_block_alone():
    none, half, full = (unsupervised_losses(*bases(), *(30 * random(2, 60, 8)), share) for share in (0, 0.5, 1))
    assert none["orthogonality"] == full["orthogonality"]
    for name in ("bijectivity", "coupling"):
        assert 0 < none[name] < full[name]
        torch.testing.assert_close(half[name], (none[name] + full[name]) / 2)


def test_the_membrane_has_the_dirichlet_energy():
    values = random(60, 3).numpy()
    wanted = np.trace(values.T @ stiffness_matrix(star(60)) @ values) / 3
    assert membrane(star(60), Device("cpu")).energy(Device("cpu").put(values)).item() == pytest.approx(wanted, rel=1e-4)


def test_narrowing_the_features_changes_neither_loss_nor_gradient():
    weights, results = small_network(), []
    parameters = {
        name: torch.tensor(weights.parameters[name]).double().requires_grad_()
        for name in ("last_linear.weight", "last_linear.bias")
    }
    for form in (parameters, narrowed(weights.architecture, parameters)):
        raw = 30 * random(2, 60, 32) @ form["last_linear.weight"].T + form["last_linear.bias"]
        loss = sum(unsupervised_losses(*bases(), *raw).values())
        results.append((loss, *torch.autograd.grad(loss, list(parameters.values()))))
    assert raw.shape[2] == 33
    torch.testing.assert_close(*results, rtol=1e-5, atol=1e-5)
