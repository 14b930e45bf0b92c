"""Random networks: parallel edges, self-loops, lone scalars, separate parts, open legs, real and complex."""

import numpy as np
from hypothesis import strategies as st

import tngraph as tg


@st.composite
def networks(draw, closed=False, most_vertices=6):
    count = draw(st.integers(1, most_vertices))
    vertex = st.integers(0, count - 1)
    ends = st.lists(vertex, min_size=2 if closed else 1, max_size=2)
    edges = draw(st.lists(st.tuples(ends, st.integers(1, 3)), max_size=7))
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    is_complex = draw(st.booleans())
    network = tg.Network()
    for v in range(count):
        own = [(f"e{i}", dim) for i, (pair, dim) in enumerate(edges) for end in pair if end == v]
        own = [own[i] for i in random.permutation(len(own))]
        shape = [dim for _, dim in own]
        tensor = random.normal(size=shape) + (1j * random.normal(size=shape) if is_complex else 0)
        network.add(f"v{v}", tensor, [edge for edge, _ in own])
    network.log_scale, network.sign = draw(st.floats(-3, 3)), draw(st.sampled_from([1, -1]))
    return network


def assert_close(actual, expected, tolerance=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * max(1.0, np.abs(expected).max()))
