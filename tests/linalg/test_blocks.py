"""Arithmetic by blocks gives what NumPy gives for the whole arrays, and keeps their zeros."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tngraph as tg
from tngraph.linalg import blocks, decompose, einsum, fit
from tngraph.linalg.decompose import Truncation


def symmetric(random, charges, modulus, is_complex=False):
    """A random tensor that is zero unless the charges of its states add up to zero."""
    total = sum(np.ix_(*charges))
    entries = random.normal(size=total.shape) + (1j * random.normal(size=total.shape) if is_complex else 0)
    return entries * (total % modulus == 0)


def stack(seed, items, rows, columns, modulus, is_complex):
    """Matrices that each have their own charges, so that some rows, columns or whole matrices may be zero."""
    random = np.random.default_rng(seed)
    sides = ([random.integers(modulus, size=n) for n in (rows, columns)] for _ in range(items))
    return np.array([symmetric(random, charges, modulus, is_complex) for charges in sides])


STACKS = st.builds(
    stack,
    st.integers(0, 999),
    st.integers(1, 3),
    st.integers(1, 12),
    st.integers(1, 12),
    st.integers(2, 5),
    st.booleans(),
)


@settings(max_examples=150)
@given(STACKS, st.integers(1, 12))
def test_factorizations_agree_with_those_of_the_whole_matrices(matrices, chi):
    values = np.linalg.svd(matrices, compute_uv=False)
    u, s, vh = decompose.svd(matrices)
    np.testing.assert_allclose(s, values, atol=1e-13)
    np.testing.assert_allclose(u * s[:, None] @ vh, matrices, atol=1e-13)
    u, s, vh, error = decompose.truncated_svd(matrices, Truncation(chi))
    lost = np.linalg.norm(matrices - u * s[:, None] @ vh, axis=(1, 2))
    np.testing.assert_allclose(lost, np.linalg.norm(values[:, chi:], axis=1), atol=1e-13)
    np.testing.assert_allclose(error * np.linalg.norm(values, axis=1), lost, atol=1e-13)
    factor = decompose.triangular(matrices)
    np.testing.assert_allclose(
        factor.conj().swapaxes(1, 2) @ factor, matrices.conj().swapaxes(1, 2) @ matrices, atol=1e-12
    )


@pytest.mark.parametrize("size", [9, 700])
def test_matrices_with_different_charges_all_keep_their_zeros(size):
    matrices = stack(1, 2, 2 * size, size, 2, False) * 0.8 ** np.arange(size) ** 0.9
    u, s, vh, error = decompose.truncated_svd(matrices, Truncation(5))
    assert not (u * s[:, None] @ vh)[matrices == 0].any()
    values = np.linalg.svd(matrices, compute_uv=False)
    np.testing.assert_allclose(error, np.linalg.norm(values[:, 5:], axis=1) / np.linalg.norm(values, axis=1))
    gram = matrices.swapaxes(1, 2) @ matrices
    np.testing.assert_allclose(decompose.gram_matrix(matrices), gram, atol=1e-11)
    factor = decompose.triangular(matrices)
    assert not (factor.swapaxes(1, 2) @ factor)[gram == 0].any()


def test_a_very_tall_matrix_has_the_same_triangular_factor():
    matrix = np.random.default_rng(0).normal(size=(2, 5001, 6)) * 1e-3 ** np.arange(6)
    np.testing.assert_allclose(np.abs(decompose.triangular(matrix)), np.abs(np.linalg.qr(matrix, mode="r")), rtol=1e-9)


def test_many_normal_equations_are_solved_block_by_block():
    matrices, random = stack(2, 1, 900, 400, 3, False), np.random.default_rng(0)
    wanted = random.normal(size=(1, 400, 1))
    normal = matrices.swapaxes(1, 2) @ matrices
    np.testing.assert_allclose(fit.proximal_step(normal.copy(), normal @ wanted, 0 * wanted), wanted, atol=1e-7)


@pytest.mark.parametrize(("values", "chi", "kept"), [
    ([4, 2, 2, 1], 2, 1), ([4, 2, 2, 1], 3, 3), ([4, 2, 2, 2, 1], 3, 1), ([4, 2, 1.99, 1], 2, 2),
    ([1, 1, 1], 2, 2), ([4, *[2] * 9], 9, 9),
])  # fmt: skip
def test_a_multiplet_is_kept_or_dropped_whole_unless_that_costs_too_much(values, chi, kept):
    _, s, _, error = decompose.truncated_svd(np.diag(np.array(values, float))[None], Truncation(chi))
    assert s[0].tolist() == values[:kept]
    assert error[0] == pytest.approx(np.linalg.norm(values[kept:]) / np.linalg.norm(values))


@pytest.mark.parametrize(("modulus", "is_complex"), [(2, False), (3, True), (4, False)])
def test_a_contraction_by_blocks_equals_that_of_the_whole_tensors(monkeypatch, modulus, is_complex):
    random, products, product = np.random.default_rng(modulus), [], blocks.product
    monkeypatch.setattr(einsum, "FLOPS_PER_BLOCK", 1)
    monkeypatch.setattr(blocks, "WORTH_BLOCKS", 0)
    monkeypatch.setattr(blocks, "product", lambda *args: products.append(1) or product(*args))
    a, b, c, d, e, f = (random.permutation(np.arange(n) % modulus) for n in (5, 6, 7, 8, 4, 9))
    own = [a, b, c], [-b, d, e, -e], [-c, -d, f]
    tensors = [np.array([symmetric(random, charges, modulus, is_complex) for _ in range(2)]) for charges in own]
    tensors.append(random.normal(size=(2, 3)))  # a factor without any symmetry, and without a shared leg
    found = einsum.einsum("abc,bdee,cdf,g->fga", *tensors)
    np.testing.assert_allclose(found, np.einsum("zabc,zbdee,zcdf,zg->zfga", *tensors), atol=1e-12)
    assert len(products) == 3


@pytest.mark.slow
def test_quantum_models_cut_through_multiplets():
    exact = 1 / 4 - np.log(2) - 0.82 / 32**2  # Bethe's energy, with the leading correction for a ring of 32
    assert tg.ground_state(tg.models.Heisenberg(tg.lattices.chain(32)), estimate=False).energy == pytest.approx(
        exact, abs=4e-5
    )


def test_a_band_that_takes_too_many_passes_is_one_block():
    matrix = np.zeros((1, 103, 103))
    matrix[0, :3, :3], matrix[0, 3:, 3:] = 1, np.eye(100) + np.eye(100, k=1)
    assert [block.rows.tolist() for block in blocks.blocks_of(matrix)] == [[0, 1, 2], list(range(3, 103))]
