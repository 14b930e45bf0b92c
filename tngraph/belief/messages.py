"""The messages of belief propagation, and the Bethe approximation of ln Z that they give.

The network is read as a factor graph. Each axis of a tensor belongs to a *variable*, which any number of tensors may
share. An *end* is one axis of one tensor. In each round:

1. Every end receives the product of the vectors that the other ends of its variable have sent.
2. Every end sends a new vector: its tensor, contracted with what the tensor's other ends have received.

These vectors are the *messages*. The product of all messages to a variable is its *belief*, which on a tree is
proportional to the variable's exact marginal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..linalg.decompose import ROUNDING, TINY, largest
from ..linalg.einsum import Array, Legs
from ..progress import tick

# Messages have converged when no entry changes by more than this in a round, relative to that entry, or to the whole
# message if there are signs.
# The Bethe value of ln Z is stationary at a fixed point, so it errs only by the square of this.
SETTLED = 1e-7
# At low temperature a tiny entry of a message may meet a huge weight. So with non-negative tensors, entries must
# converge relative to themselves down to this fraction of the smallest weight. Starting messages give this size to the
# states that they suppress.
FAINT = 1e-40
# After this many rounds without progress, messages that oscillate are damped more: the fraction of each update that is
# applied is halved.
# Strong antiferromagnetic loops make the full update overshoot.
STALLED_ROUNDS = 12
# Extra damping of oscillating messages leaves at least this fraction of each update, so that the messages keep moving.
SMALLEST_STEP = 1 / 64
# One run of message passing may visit this many tensor entries in all its rounds, which takes a second or two. It may
# visit more if that is needed for `FEWEST_ROUNDS` rounds.
ENTRIES_IN_ALL = 3e8
# The overhead of numpy in a round, for one axis of all tensors of one shape, equals visiting this many tensor entries.
CALL_COST = 6000
# Updating one entry of a message takes as long as visiting this many tensor entries, since it needs a log and an exp.
MESSAGE_COST = 10
# The limit on the cost of message passing never cuts a run to fewer rounds than this, however large the network is.
FEWEST_ROUNDS = 120


@dataclass(frozen=True)
class Group:
    """All the tensors of one shape, which are computed together."""

    stack: Array  # [tensor, flattened entry], with each tensor scaled to a largest entry of 1
    ends: Array  # [tensor, axis] holds the number of that axis among the axes of all tensors
    places: list[Array]  # for each axis, [tensor, state] holds where that entry lies in the flat array of messages


def _outer(vectors: Sequence[Array]) -> Array:
    """Return the flattened outer product of several vectors [tensor, state], for each tensor of a group."""
    product = vectors[0]
    for vector in vectors[1:]:
        product = (product[:, :, None] * vector[:, None, :]).reshape(len(product), -1)
    return product


def cavities(stack: Array, vectors: Sequence[Array]) -> list[Array]:
    """Return, for each axis, the tensors contracted with the vectors of all the other axes.

    For three axes the first result is sum_bc stack[z, a, b, c] vectors[1][z, b] vectors[2][z, c], where z counts the
    tensors. The axes are split in halves recursively, so all results together need about two passes over the stack.
    """
    if len(vectors) == 1:
        return [stack]
    first, second = vectors[: len(vectors) // 2], vectors[len(vectors) // 2 :]
    left, right = _outer(first), _outer(second)
    matrix = stack.reshape(len(stack), left.shape[1], -1)
    of_first = cavities(np.einsum("zab,zb->za", matrix, right), first)
    return of_first + cavities(np.einsum("zab,za->zb", matrix, left), second)


class Factors:
    """A factor graph, laid out so that numpy passes all its messages at once.

    `legs` gives for each tensor the variable of each axis. An *end* is one axis of one tensor. The messages of all ends
    are stored in one flat array, end after end. A second flat layout has one *slot* for each state of each variable.
    """

    def __init__(self, tensors: Sequence[Array], legs: Sequence[Legs]) -> None:
        # For each end (one axis of one tensor): its variable, its number of states, and where its message starts.
        self.variable = np.unique([leg for own in legs for leg in own], return_inverse=True)[1].astype(int)
        self.dims = np.array([dim for tensor in tensors for dim in tensor.shape], dtype=int)
        self.starts = np.cumsum(self.dims) - self.dims
        # For each tensor: the number of its first axis among the axes of all tensors.
        self.first_ends = np.cumsum([0, *map(len, legs)])
        # For each variable: its number of states, and where they start in the flat list of all variables' states.
        self.widths = self.dims[np.unique(self.variable, return_index=True)[1]]
        self.first_slots = np.cumsum(self.widths) - self.widths
        # For each entry of the messages: its state, and the place of that state in the list of all variables' states.
        self.state = np.arange(self.dims.sum()) - self.spread(self.starts)
        self.slot = self.spread(self.first_slots[self.variable]) + self.state
        by_shape: dict[tuple[int, ...], list[int]] = {}
        for i, tensor in enumerate(tensors):
            by_shape.setdefault(tensor.shape, []).append(i)
        # `log_scale` sums the logs of what the tensors were divided by. `scalars` holds the tensors without axes.
        self.groups, self.log_scale, self.scalars = [], 0.0, np.array([tensors[i] for i in by_shape.pop((), [])])
        for shape, members in by_shape.items():
            stack = np.array([tensors[i] for i in members]).reshape(len(members), -1)
            ends, top = self.first_ends[members][:, None] + np.arange(len(shape)), largest(stack)
            places = [self.starts[own][:, None] + np.arange(dim) for own, dim in zip(ends.T, shape, strict=True)]
            self.groups.append(Group(stack / top, ends, places))
            self.log_scale += float(np.log(top).sum())
        self.dtype = np.result_type(float, self.scalars, *{group.stack.dtype for group in self.groups})
        self.is_signed = self.dtype.kind == "c" or any(group.stack.min() < 0 for group in self.groups)

    def spread(self, values: Array) -> Array:
        """Given one value for each axis of each tensor, repeat it over all the entries of that axis's message."""
        return np.repeat(values, self.dims)

    def logs(self, values: Array, floor: float = TINY) -> Array:
        """Return the logs of the values, as complex numbers if the tensors have signs. Tiny values count as `floor`."""
        values = np.where(np.abs(values) > floor, values, floor)
        return np.log(values.astype(complex) if self.is_signed else values)  # type: ignore[no-any-return]

    def totals(self, logs: Array) -> Array:
        """Sum the logs of the messages to each variable. The result has one entry for each state of each variable."""
        total = np.bincount(self.slot, logs.real)
        return total + 1j * np.bincount(self.slot, logs.imag) if self.is_signed else total

    def log_sums(self, totals: Array) -> Array:
        """Return, for each variable, the log of the sum of exp(totals) over its states, without overflow."""
        tops = np.maximum.reduceat(totals.real, self.first_slots)
        return tops + np.log(np.add.reduceat(np.exp(totals - np.repeat(tops, self.widths)), self.first_slots))

    def exp(self, logs: Array) -> Array:
        """Return the messages that have these logs, each scaled to a largest entry of 1."""
        values = np.exp(logs - self.spread(np.maximum.reduceat(logs.real, self.starts)))
        return values if self.dtype.kind == "c" else values.real  # type: ignore[no-any-return]

    def incoming(self, sent: Array) -> Array:
        """Return the message into each axis of each tensor: the product of the other messages to its variable."""
        logs = self.logs(sent)
        return self.exp(self.totals(logs)[self.slot] - logs)

    def outgoing(self, received: Array) -> Array:
        """Return the message out of each axis of each tensor: the tensor contracted with those into its other axes."""
        sent = np.empty(len(received), self.dtype)
        for group in self.groups:
            vectors = cavities(group.stack, [received[own] for own in group.places])
            for own, vector in zip(group.places, vectors, strict=True):
                sent[own] = vector
        return sent

    def dot(self, left: Array, right: Array) -> Array:
        """Return the dot product of two sets of messages for each axis of each tensor, without complex conjugation."""
        return np.add.reduceat(left * right, self.starts)  # type: ignore[no-any-return]

    def unit(self, messages: Array) -> Array:
        """Scale each message to length 1. Its largest entry is divided out first, so that no square underflows."""
        messages = messages / self.spread(np.maximum(np.maximum.reduceat(np.abs(messages), self.starts), TINY))
        return messages / self.spread(np.sqrt(np.maximum(self.dot(messages.conj(), messages).real, TINY)))

    def nearly_uniform(self) -> Array:
        """Return starting messages that prefer no state. Noise of 10% lets them leave an unstable fixed point."""
        return np.random.default_rng(0).uniform(0.9, 1, len(self.state)).astype(self.dtype)

    def affordable_rounds(self, most: int) -> int:
        """Return how many rounds, up to `most`, one run of message passing on this network may take."""
        of_tensors = sum(group.stack.size + CALL_COST * len(group.places) for group in self.groups)
        return int(np.clip(ENTRIES_IN_ALL / (of_tensors + MESSAGE_COST * len(self.state)), FEWEST_ROUNDS, most))

    def settle(self, sent: Array, damping: float, tolerance: float, rounds: int) -> tuple[Array, bool]:
        """Pass messages for at most `rounds` rounds. Return the final messages, and whether they have settled.

        `sent` holds the starting messages. `damping` is the fraction of each old message that stays in a round.
        `tolerance` bounds the change of each entry: relative to that entry for non-negative tensors, and relative to
        the whole message otherwise.
        """
        sent, previous, step, least, waited = self.unit(sent), sent, 1 - damping, np.inf, 0
        smallest = min(np.abs(group.stack[group.stack != 0]).min(initial=1) for group in self.groups)
        for _ in range(self.affordable_rounds(rounds)):
            fresh = self.unit(self.outgoing(self.incoming(sent)))
            if self.is_signed:  # the phase of a message is arbitrary, so each new message takes that of the old
                overlap = self.dot(fresh.conj(), sent)
                fresh *= self.spread(np.where(overlap != 0, overlap, 1) / np.where(overlap != 0, np.abs(overlap), 1))
            change = fresh - sent
            if (np.abs(change) < tolerance * (1 if self.is_signed else fresh + max(FAINT * smallest, TINY))).all():
                return fresh, True
            size = float(np.linalg.norm(change))
            # `least` is the smallest change so far, and `waited` counts the rounds since then. If the change has not
            # fallen for `STALLED_ROUNDS`, and points against the previous change, the messages are oscillating. The
            # step is then halved. After each such stall, the count starts again.
            least, waited = (size, 0) if size < least or waited > STALLED_ROUNDS else (least, waited + 1)
            if waited > STALLED_ROUNDS and np.vdot(change, previous).real < 0:
                step = max(step / 2, SMALLEST_STEP)
            sent, previous = self.unit(sent + step * change), change
            tick()
        return sent, False

    def values(self, received: Array) -> Array:
        """Return one number for each tensor: the tensor contracted with the messages into all its axes."""
        return self.dot(self.outgoing(received), received)[np.concatenate([group.ends[:, 0] for group in self.groups])]

    def bethe(self, sent: Array) -> complex:
        """Return the Bethe approximation of ln Z without the tensors that have no axes.

        Z is the product of all tensors, each contracted with its incoming messages, and of the sums of all beliefs.
        That is divided by (sent . received) for each axis of each tensor. The scales of the messages cancel. The
        result is exact at the fixed point of a tree. It is not finite if two messages contradict each other.
        """
        received = self.incoming(sent)
        with np.errstate(divide="ignore", invalid="ignore"):
            above = np.log(self.values(received) + 0j).sum() + self.log_sums(self.totals(self.logs(sent))).sum()
            overlaps = self.dot(sent, received)  # `logs` turns a zero into TINY, so an overlap near TINY is a zero
            return complex(self.log_scale + above - np.log(overlaps * (abs(overlaps) > TINY / ROUNDING) + 0j).sum())

    def of_tensor(self, messages: Array, number: int) -> list[Array]:
        """Return the message at each axis of the tensor with this number, cut out of the flat array `messages`."""
        ends = range(self.first_ends[number], self.first_ends[number + 1])
        return [messages[self.starts[end] : self.starts[end] + self.dims[end]] for end in ends]


def focused(stack: Array, messages: Sequence[Array], axes: Sequence[int], focus: float) -> Array:
    """Damp the parts of stacked tensors that their surroundings hardly see, so that a truncation drops these first.

    `messages[axis]` holds the unit vector m that enters each tensor by that axis. Each of the `axes` is multiplied by
    the matrix (1 - focus) 1 + focus m m†, which keeps m and scales the directions orthogonal to m by 1 - focus.
    """
    for axis in axes:
        block = stack.reshape(len(stack), -1, stack.shape[axis + 1], int(np.prod(stack.shape[axis + 2 :])))
        along = np.einsum("zasb,zs->zab", block, messages[axis])[:, :, None] * messages[axis].conj()[:, None, :, None]
        stack = ((1 - focus) * block + focus * along).reshape(stack.shape)
    return stack
