"""Maximum-likelihood decoding of a planar surface code under depolarizing noise.

python examples/surface_code.py [DISTANCE]

Errors with one syndrome fall into four classes, which differ by the logical operators X and Z. The decoder sums the
probabilities of all errors in each class, and picks the likeliest class. That sum is a tensor network with a bit for
each stabilizer, which says whether it is applied, and an open edge for each logical operator.
"""

import itertools
import sys

import numpy as np

import tngraph as tg


def coset_network(distance, weights, error):
    """Build the network whose entry [x, z] is the probability of the class of the error times X^x Z^z.

    `weights[x, z]` is the probability of X^x Z^z on one qubit, and `error` has those two bits for each qubit. Qubits
    lie where x + y is even, and stabilizers between them. The column x = -1 and the row y = -1 carry the logical bits.
    """
    side, network = 2 * distance - 1, tg.Network()
    points = set(itertools.product(range(-1, side), repeat=2))

    def is_joined(a, b):
        return b in points and (a in error or b in error or max(min(a), min(b)) < 0)

    for x, y in sorted(points - {(-1, -1)}):
        near = [other for other in ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)) if is_joined((x, y), other)]
        edges = [("X" if x < 0 else "Z") if other == (-1, -1) else frozenset({(x, y), other}) for other in near]
        bits = np.indices([2] * len(near))
        if (x, y) in error:  # the neighbours in odd columns apply X to this qubit, and the others apply Z
            is_x = np.array([u % 2 == 1 for u, _ in near])
            tensor = weights[(error[x, y][0] + bits[is_x].sum(0)) % 2, (error[x, y][1] + bits[~is_x].sum(0)) % 2]
        else:  # a stabilizer hands the same bit to all its neighbours
            tensor = 1.0 * (bits == bits[0]).all(axis=0)
        network.add((x, y), tensor, edges, position=(x, y))
    return network


if __name__ == "__main__":
    distance, rate = int(sys.argv[1]) if sys.argv[1:] else 9, 0.15
    weights = np.array([[1 - rate, rate / 3], [rate / 3, rate / 3]])
    qubits = [point for point in itertools.product(range(2 * distance - 1), repeat=2) if sum(point) % 2 == 0]
    paulis = np.random.default_rng(1).choice(4, len(qubits), p=weights.ravel())
    network = coset_network(distance, weights, dict(zip(qubits, np.transpose(np.divmod(paulis, 2)), strict=True)))

    found, exact = tg.contract(network, ["X", "Z"], method="boundary", chi=12), network.contract(["X", "Z"])
    chances = found.tensor / found.tensor.sum()
    print(f"classes I, Z, X, Y: {chances.ravel()}, with a relative error of {found.error:.1e}")
    # A real decoder starts from any error with the measured syndrome. Here that is the true error, so I is right.
    print("the decoder", "succeeds" if chances.argmax() == 0 else "fails")
    print(f"probability of the best class {chances.max():.10f}")
    print(f"exact probability             {exact.max() / exact.sum():.10f}")
