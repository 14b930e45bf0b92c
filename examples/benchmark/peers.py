"""The programs that tngraph is measured against. Each takes a bond dimension and returns log Z."""

import numpy as np


def quimb_network(couplings, bonds, side, beta, periodic, field=0.0):
    """quimb's own Ising network, with the same couplings. Its field has the other sign, which Z does not feel."""
    import quimb.tensor as qtn

    strengths = {}
    for (u, v), coupling in zip(bonds.tolist(), couplings.tolist(), strict=True):
        a, b = divmod(u, side), divmod(v, side)
        strengths[a, b] = strengths[b, a] = coupling
    return qtn.TN2D_classical_ising_partition_function(
        side, side, beta=beta, j=lambda a, b: strengths[a, b], h=field, cyclic=periodic
    )


def _log(result):
    mantissa, exponent = result
    return float(np.log(abs(mantissa)) + exponent * np.log(10))


def quimb_hotrg(network, chi, **options):
    return _log(network.contract_hotrg(max_bond=chi, strip_exponent=True, equalize_norms=1.0, **options))


def quimb_boundary(network, chi, **options):
    return _log(network.contract_boundary(max_bond=chi, strip_exponent=True, equalize_norms=1.0, **options))


def quimb_graph(graph, couplings, field, beta):
    """quimb's own network of a graph. Its field has the other sign, which Z does not feel."""
    import quimb.tensor as qtn

    strengths = {frozenset(edge): coupling for edge, coupling in zip(graph.edges, couplings.tolist(), strict=True)}
    return qtn.TN_classical_partition_function_from_edges(
        graph.edges, beta, lambda *ends: strengths[frozenset(ends)], field
    )


def quimb_beliefs(network, chi):
    from quimb.tensor.belief_propagation import contract_d1bp

    return _log(contract_d1bp(network, strip_exponent=True))


def quimb_compressed(network, chi):
    return _log(network.contract_compressed("greedy-compressed", max_bond=chi, strip_exponent=True, equalize_norms=1.0))


def numpy_btrg(beta, chi, steps=30):
    """log Z per site of the 2^15 x 2^15 Ising torus by bond-weighted TRG, with weight exponent -1/2."""
    half = np.array([[1, 1], [1, -1]]) * np.sqrt([np.cosh(beta), np.sinh(beta)])
    tensor = np.einsum("sl,su,sr,sd->lurd", half, half, half, half)
    across = upright = np.ones(2)  # weights on the horizontal and on the vertical bonds
    log_z = 0.0

    def split(block):
        u, s, vh = np.linalg.svd(block.reshape(block.shape[0] * block.shape[1], -1), full_matrices=False)
        rank = min(chi, int((s > 1e-14 * s[0]).sum()))
        share = s[:rank] ** 0.75
        first, second = u[:, :rank] * share, share[:, None] * vh[:rank]
        return first.reshape(*block.shape[:2], rank), s[:rank] ** -0.5, second.reshape(rank, *block.shape[2:])

    for step in range(steps):
        scale = np.abs(tensor).max()
        tensor, log_z = tensor / scale, log_z + np.log(scale) / 2**step
        left_up, falling, right_down = split(tensor)
        up_right, rising, down_left = split(tensor.transpose(1, 2, 3, 0))
        top = np.einsum("axl,x,brx,l,r->ablr", right_down, across, down_left, upright, upright, optimize=True)
        bottom = np.einsum("lyd,y,yrc->lrcd", up_right, across, left_up, optimize=True)
        tensor, across, upright = np.tensordot(top, bottom, 2), falling, rising
    return log_z + np.log(abs(np.einsum("abab,a,b", tensor, across, upright))) / 2**steps


def numpy_ctmrg(beta, chi, target):
    """log Z per site of the infinite ferromagnet by corner transfer matrices, in as few steps as will do."""
    values, vectors = np.linalg.eigh(np.exp(beta * np.array([[1, -1], [-1, 1]])))
    root = vectors * np.sqrt(values) @ vectors.T
    tensor = np.einsum("sl,su,sr,sd->lurd", root, root, root, root)
    corner, edge, previous = np.ones((1, 1)), root[0].reshape(1, 2, 1), np.inf
    for step in range(10**5):
        size = len(corner)
        frame = np.tensordot(edge @ corner, edge, 1)
        whole = np.tensordot(frame, tensor, ((1, 2), (0, 1))).transpose(0, 3, 1, 2).reshape(2 * size, -1)
        if step % 10 == 0:
            side = np.tensordot(corner, edge @ corner, 1)
            rest = np.tensordot(side, np.tensordot(corner, edge, 1), (2, 2)).reshape(whole.shape)
            log_z = np.log(np.sum(whole * rest) * np.sum(corner**4) / np.sum(side * side) ** 2)
            if abs(log_z - previous) < target / 500:
                break
            previous = log_z
        values, vectors = np.linalg.eigh(whole)
        kept = np.argsort(-np.abs(values))[:chi]
        basis = vectors[:, kept].reshape(size, 2, -1)
        corner = np.diag(values[kept] / np.abs(values).max())
        lowered = np.tensordot(np.tensordot(basis, edge, (0, 0)), tensor, ((0, 2), (0, 1)))
        edge = np.tensordot(lowered, basis, ((1, 2), (0, 1)))
        edge /= np.abs(edge).max()
    return float(log_z)
