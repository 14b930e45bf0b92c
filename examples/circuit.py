"""An amplitude of a quantum circuit: the Fourier transform of a basis state, whose answer is known.

python examples/circuit.py [QUBITS]
"""

import sys

import numpy as np

import tngraph as tg

qubits = int(sys.argv[1]) if sys.argv[1:] else 5
before, after = 11 % 2**qubits, 6 % 2**qubits
circuit, depth = tg.Network(), [0] * qubits  # a wire is labelled (qubit, gates so far)


def add_gate(name, matrix, *targets):
    inputs = [(q, depth[q]) for q in targets]
    for q in targets:
        depth[q] += 1
    outputs = [(q, depth[q]) for q in targets]
    circuit.add((name, *targets), np.reshape(matrix, [2] * 2 * len(targets)), outputs + inputs)


for q in range(qubits):
    circuit.add(("in", q), np.eye(2)[before >> (qubits - 1 - q) & 1], [(q, 0)])
for q in range(qubits):
    add_gate("H", np.array([[1, 1], [1, -1]]) / np.sqrt(2), q)
    for control in range(q + 1, qubits):
        add_gate("phase", np.diag([1, 1, 1, np.exp(1j * np.pi / 2 ** (control - q))]), q, control)

outcome = tg.Network()
for q in range(qubits):  # the transform leaves the bits in reverse order
    outcome.add(("out", q), np.eye(2)[after >> q & 1], [(q, depth[q])])

amplitude = tg.join(outcome.conj(), circuit)
print(tg.plan(amplitude))
value, exact = amplitude.contract(), np.exp(2j * np.pi * before * after / 2**qubits) / np.sqrt(2**qubits)
print(f"amplitude: {value:.10f}\nexact:     {exact:.10f}")
tg.draw(circuit).figure.savefig("circuit.png")
