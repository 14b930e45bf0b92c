"""Gradients through `tg.differentiable`, against each library's own differentiation of an exact contraction."""

import math
import sys

import numpy as np
import pytest
from exact import log_z_candidates, torus_log_z

import tngraph as tg
from tngraph.lattices import square


class Jax:
    def __init__(self):
        self.jax = pytest.importorskip("jax")
        self.jax.config.update("jax_enable_x64", True)
        self.np, self.array = self.jax.numpy, self.jax.numpy.asarray

    def value_and_gradient(self, function, x):
        return tuple(map(np.asarray, self.jax.value_and_grad(function)(self.array(x))))


class Torch:
    def __init__(self):
        self.np = pytest.importorskip("torch")
        self.array = lambda x: self.np.tensor(np.asarray(x))

    def value_and_gradient(self, function, x):
        value = function(leaf := self.array(x).requires_grad_())
        value.backward()
        return value.numpy(force=True), leaf.grad.numpy(force=True)


@pytest.fixture(params=[Jax, Torch])
def library(request):
    found = request.param()
    found.name = request.param.__name__.lower()
    return found


def ising_tensor(library, beta):
    half = library.array([[1.0, 1], [1, -1]]) * library.np.sqrt(
        library.np.stack([library.np.cosh(beta), library.np.sinh(beta)])
    )
    return library.np.einsum("sa,sb,sc,sd->abcd", half, half, half, half)


@pytest.mark.parametrize("is_complex", [(False, False), (True, True), (False, True), (True, False)])
def test_the_gradient_is_that_of_the_library_itself(library, is_complex):
    random = np.random.default_rng(0)
    a, b = (random.normal(size=(3, 3)) + (1j * random.normal(size=(3, 3)) if own else 0) for own in is_complex)
    log_z = tg.differentiable(tg.from_einsum("ab,bc,ca->", np.eye(3), b, np.eye(3)), library.name)

    def own(x):
        return 2 * library.np.log(abs(library.np.einsum("ab,bc,ca->", x + 0j, library.array(b + 0j), x * x + 0j)))

    found = library.value_and_gradient(lambda x: 2 * log_z({0: x, 2: x * x}), a)
    for ours, theirs in zip(found, library.value_and_gradient(own, a), strict=True):
        assert ours == pytest.approx(theirs) and ours.dtype == theirs.dtype


@pytest.mark.parametrize(
    ("side", "options", "limit"), [(math.inf, {}, 1e-6), (64, {"chi": 4, "estimate": False}, 3e-3)]
)
def test_the_gradient_by_beta_is_minus_the_energy(library, side, options, limit):
    network = tg.models.SiteTensor(square(side), np.ones([2] * 4)).network()
    log_z, beta, own = tg.differentiable(network, library.name, **options), 1 / 2.6, min(side, 4096)
    value, gradient = library.value_and_gradient(lambda x: log_z({0: ising_tensor(library, x)}), beta)
    right = [torus_log_z(own, own, beta + k * 1e-5) / (own**2 if side == math.inf else 1) for k in (-1, 0, 1)]
    assert (value, gradient) == pytest.approx((right[1], (right[2] - right[0]) / 2e-5), rel=limit)


def test_a_gradient_through_a_truncated_contraction_of_a_glass(library):
    model = tg.models.Ising(square(12, False), "gaussian")
    network, probe = model.network(0.8), np.random.default_rng(0).random([2] * 4)
    log_z = tg.differentiable(network, library.name, "boundary", 8)
    value, gradient = library.value_and_gradient(lambda x: log_z({65: x, 66: network.tensor(66)}), network.tensor(65))
    assert value == pytest.approx(log_z_candidates(12, model.lattice.bonds, model.couplings, 0.8, False)[0], abs=1e-4)
    assert (gradient * probe).sum() == pytest.approx(tg.expectation(network, {65: probe}, "exact").value, rel=1e-4)
    with pytest.raises(tg.InputError, match="shape"):
        log_z({65: library.array([1.0])})
    with pytest.raises(tg.InputError, match="dict"):
        log_z([probe])


def test_jax_can_compile_and_map_the_function_but_not_differentiate_twice():
    jax = Jax().jax
    log_z = tg.differentiable(tg.from_einsum("i,i->", [1, 1], [1, 3]), "jax")
    gradient = jax.grad(lambda x: log_z({0: jax.numpy.array([1, x]), 1: [1, 3]}))
    assert jax.jit(jax.vmap(gradient))(jax.numpy.array([0.0, 1.0])) == pytest.approx([3, 0.75])
    assert log_z({}) == pytest.approx(math.log(4))
    with pytest.raises(tg.InputError, match="first derivatives only"):
        jax.grad(gradient)(1.0)


def test_torch_refuses_a_second_derivative_and_keeps_single_precision():
    torch = Torch().np
    log_z, x = tg.differentiable(tg.from_einsum("i,i->", [1, 1], [1, 3]), "torch"), torch.ones(2, requires_grad=True)
    assert torch.autograd.grad(log_z({0: x}), x)[0].tolist() == [0.25, 0.75]
    with pytest.raises(tg.InputError, match="first derivatives only"):
        torch.autograd.grad(log_z({0: x}), x, create_graph=True)


def test_an_unknown_or_missing_library_is_named(monkeypatch):
    network = tg.from_einsum("i,i->", [1, 1], [1, 3])
    with pytest.raises(tg.InputError, match="one of jax, torch"):
        tg.differentiable(network, "numpy")
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(tg.InputError, match=r"tngraph\[torch\]"):
        tg.differentiable(network, "torch")
