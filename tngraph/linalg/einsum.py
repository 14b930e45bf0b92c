"""Contract a few batched tensors, by a sequence of matrix products that is planned once for each set of shapes."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from ..limits import require_entries
from . import blocks
from .blocks import Array as Array

Legs = tuple[int, ...]
Shape = tuple[int, ...]

# The optimal contraction order, and a leg to loop over, are sought for up to this many tensors. For more, those
# searches cost more than they save, and the order is greedy.
OPTIMAL_UP_TO = 9
# A contraction loops over the states of one leg, to save memory, only if an intermediate tensor has more entries than
# this and than every input and the result, and only if the loop adds few operations.
SLICE_FROM = 2**24
# Looping over the states of a leg, to save memory, may raise the number of operations by at most this factor.
SLICING_COST = 1.3
# A leg with more states than this is the last choice to loop over, since its many small products are slow.
MANY_SLICES = 32
# A contraction goes block by block only if it takes this many multiply-adds for each block that its largest tensor may
# have. With fewer, cutting out the blocks takes longer than multiplying the zeros.
FLOPS_PER_BLOCK = 4e6
# A product needs memory for this many tensors at once: an operand, its transposed copy and the result.
WORKING_COPIES = 3
# What depends only on shapes and connections, such as the order of a contraction, is cached for this many cases.
CACHED_SHAPES = 8192


class Product(NamedTuple):
    """The contraction of two batches of tensors, planned as a transpose and a reshape of each, and a matrix product.

        left[item, kept, rows, summed] @ right[item, kept, summed, columns]  ->  result[item, kept, rows, columns]

    The kept legs stand on both operands but are not summed, as the index of a copy tensor may.
    """

    left_axes: Legs
    left_shape: Shape
    right_axes: Legs
    right_shape: Shape
    legs: Legs  # the legs and the shape of the result
    shape: Shape

    @classmethod
    def of(cls, left: Legs, right: Legs, keep: Collection[int], dims: Mapping[int, int]) -> Product:
        """Plan the product of tensors with the legs `left` and `right`.

        Shared legs are summed unless they are in `keep`.
        """

        def size(legs: Sequence[int]) -> int:
            return math.prod(dims[leg] for leg in legs)

        # The shared legs keep the order that they have on the larger operand, which may then need no transposed copy.
        shared = [leg for leg in max(left, right, key=size) if leg in left and leg in right]
        batch = [leg for leg in shared if leg in keep]
        summed = [leg for leg in shared if leg not in keep]
        rows = [leg for leg in left if leg not in shared]
        columns = [leg for leg in right if leg not in shared]
        legs = (*batch, *rows, *columns)
        return cls(
            (0, *(left.index(leg) + 1 for leg in batch + rows + summed)),
            (-1, size(rows), size(summed)),
            (0, *(right.index(leg) + 1 for leg in batch + summed + columns)),
            (-1, size(summed), size(columns)),
            legs,
            (-1, *(dims[leg] for leg in legs)),
        )

    def matrices(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Transpose and reshape the two operands into the stacks of matrices that are multiplied."""
        left, right = left.transpose(self.left_axes), right.transpose(self.right_axes)
        return left.reshape(self.left_shape), right.reshape(self.right_shape)

    def __call__(self, left: Array, right: Array) -> Array:
        return np.matmul(*self.matrices(left, right)).reshape(self.shape)


class Expression(NamedTuple):
    """A contraction that has been planned for fixed shapes.

    Each step multiplies two operands, given by their numbers, and its result becomes the operand with the next number.
    """

    steps: tuple[tuple[int, int, Product], ...]
    axes: Legs  # the transpose that puts the last result's axes in the wanted order
    peak: int  # the number of entries of the largest tensor, not counting the batch axis
    flops: int


def dimensions(legs: Sequence[Legs], shapes: Sequence[Shape]) -> dict[int, int]:
    """Return the dimension of every leg, from the legs and the shapes of some tensors."""
    return {leg: dim for own, shape in zip(legs, shapes, strict=True) for leg, dim in zip(own, shape, strict=True)}


def without_loops(legs: Legs) -> Legs:
    """Return the legs of a tensor without those that stand twice on it, which are its self-loops."""
    return tuple(leg for leg in legs if legs.count(leg) == 1)


def _trace_loops(array: Array, legs: Legs) -> Array:
    """Take the trace over every leg that stands twice on a stack of tensors."""
    if len(set(legs)) == len(legs):
        return array
    axes = [legs.index(leg) + 1 for leg in legs]
    return np.einsum(array, [0, *axes], [0, *without_loops(tuple(axes))])  # type: ignore[no-any-return]


def _order(legs: Sequence[Legs], output: Legs, dims: dict[int, int]) -> Sequence[Sequence[int]]:
    """Return an order of contraction in the form of opt_einsum: each entry has the places of operands in a list."""
    if len(legs) <= 2:
        return [range(len(legs))]
    from opt_einsum import paths

    search: Any = paths.DynamicProgramming("combo", cost_cap=False) if len(legs) <= OPTIMAL_UP_TO else paths.greedy
    return search([frozenset(own) for own in legs], frozenset(output), dims)


@lru_cache(maxsize=CACHED_SHAPES)
def expression(legs: tuple[Legs, ...], shapes: tuple[Shape, ...], output: Legs) -> Expression:
    """Plan the contraction of tensors with these legs and shapes into a tensor with the legs `output`."""
    dims = dimensions(legs, shapes)
    operands = [without_loops(own) for own in legs]
    waiting = list(range(len(operands)))
    steps = []
    peak, flops = max(map(math.prod, shapes)), 0
    for group in _order(operands, output, dims):
        first, *others = (waiting.pop(i) for i in sorted(group, reverse=True))
        for other in others:
            product = Product.of(operands[other], operands[first], (), dims)
            steps.append((other, first, product))
            first = len(operands)
            operands.append(product.legs)
            size = math.prod(product.shape[1:])
            peak, flops = max(peak, size), flops + size * product.left_shape[2]
        waiting.append(first)
    return Expression(tuple(steps), (0, *(operands[-1].index(leg) + 1 for leg in output)), peak, flops)


class Slicing(NamedTuple):
    """How a contraction saves memory by looping over the states of one leg."""

    leg: int | None  # the leg to loop over, or None if the contraction is done whole
    peak: int  # the number of entries of the largest tensor during the loop, not counting the batch axis


def _one_slice(legs: tuple[Legs, ...], shapes: tuple[Shape, ...], leg: int) -> tuple[Shape, ...]:
    """Return the shapes that the tensors have when one leg is held in a single state."""
    dims = dimensions(legs, shapes) | {leg: 1}
    return tuple(tuple(dims[x] for x in own) for own in legs)


@lru_cache(maxsize=CACHED_SHAPES)
def slicing(legs: tuple[Legs, ...], shapes: tuple[Shape, ...], output: Legs) -> Slicing:
    """Choose a leg to loop over, if that shrinks a large intermediate tensor at little cost in operations."""
    whole, dims = expression(legs, shapes, output), dimensions(legs, shapes)
    unavoidable = max(*map(math.prod, shapes), math.prod(dims[leg] for leg in output))
    if whole.peak <= max(SLICE_FROM, unavoidable) or len(legs) > OPTIMAL_UP_TO:
        return Slicing(None, whole.peak)
    parts = {leg: expression(legs, _one_slice(legs, shapes, leg), output) for leg, dim in dims.items() if dim > 1}
    affordable = SLICING_COST * whole.flops
    cheap = [leg for leg, part in parts.items() if part.peak < whole.peak and part.flops * dims[leg] <= affordable]
    if not cheap:
        return Slicing(None, whole.peak)
    leg = min(cheap, key=lambda leg: (dims[leg] > MANY_SLICES, parts[leg].peak, parts[leg].flops * dims[leg]))
    return Slicing(leg, max(unavoidable, slicing(legs, _one_slice(legs, shapes, leg), output).peak))


def _by_slices(arrays: Sequence[Array], legs: Sequence[Legs], output: Legs, leg: int) -> Array:
    """Contract once for each state of `leg`. Add up the parts, or join them if that leg belongs to the output."""

    def part(k: int) -> Array:
        index = [(slice(None), *(slice(k, k + 1) if x == leg else slice(None) for x in own)) for own in legs]
        return contract([array[i] for array, i in zip(arrays, index, strict=True)], legs, output)

    parts = map(part, range(dimensions(legs, [array.shape[1:] for array in arrays])[leg]))
    return np.concatenate(list(parts), axis=output.index(leg) + 1) if leg in output else reduce(np.add, parts)


def _by_blocks(arrays: Sequence[Array], legs: Sequence[Legs], plan: Expression) -> Array | None:
    """Follow the plan of a contraction, but multiply only the blocks that are not zero. The legs form no self-loop.

    Return the last product, or None if the tensors have no blocks, or only blocks too small to gain from.
    """
    entries = sum(array[0].size for array in arrays)
    if plan.flops < max(FLOPS_PER_BLOCK, blocks.WORTH_BLOCKS * entries) or all(array[0].all() for array in arrays):
        return None
    sectors: dict[int, list[Array]] = {}
    for array, own in sorted(zip(arrays, legs, strict=True), key=lambda pair: pair[0].size):
        pattern = blocks.pattern_of(array)
        sectors |= {leg: blocks.sectors_of(pattern, axis) for axis, leg in enumerate(own) if leg not in sectors}
    all_legs = (*legs, *(product.legs for _, _, product in plan.steps))
    if not 1 < max(math.prod(len(sectors[leg]) for leg in own) for own in all_legs) <= plan.flops / FLOPS_PER_BLOCK:
        return None
    parts = [blocks.split(array, [sectors[leg] for leg in own]) for array, own in zip(arrays, legs, strict=True)]
    for left, right, product in plan.steps:
        summed = len(set(all_legs[left]) & set(all_legs[right]))
        parts.append(blocks.product(parts[left], product.left_axes, parts[right], product.right_axes, summed))
    result = np.zeros((len(arrays[0]), *product.shape[1:]), np.result_type(*arrays))
    for key, block in parts[-1].items():
        states = (sectors[leg][i] for leg, i in zip(product.legs, key, strict=True))
        result[np.ix_(np.arange(len(result)), *states)] = block
    return result


def contract(arrays: Sequence[Array], legs: Sequence[Legs], output: Legs) -> Array:
    """Contract tensors by summing over every leg that stands twice. Axis 0 of each array is a batch axis, with no leg.

    `output` must list all the other legs, and gives the order of the result's axes.
    """
    problem = tuple(legs), tuple(array.shape[1:] for array in arrays), output
    leg, peak = slicing(*problem)
    require_entries(WORKING_COPIES * peak * len(arrays[0]), "one contraction")
    if leg is not None:
        return _by_slices(arrays, legs, output, leg)
    plan = expression(*problem)
    operands = dict(enumerate(map(_trace_loops, arrays, legs)))
    if (result := _by_blocks(list(operands.values()), list(map(without_loops, legs)), plan)) is not None:
        return result.transpose(plan.axes)
    for i, (left, right, product) in enumerate(plan.steps, len(arrays)):
        operands[i] = product(operands.pop(left), operands.pop(right))
    return operands.popitem()[1].transpose(plan.axes)


def einsum(formula: str, *arrays: Array) -> Array:
    """Contract stacks of tensors by a formula such as "ab,bc->ac". Axis 0 of each is a batch axis, with no letter."""
    *legs, output = (tuple(map(ord, term)) for term in formula.replace("->", ",").split(","))
    return contract(arrays, legs, output)


def fuse(array: Array, legs: Legs, groups: Sequence[Sequence[int]]) -> Array:
    """Reshape a stack of tensors with these `legs` so that each group of legs becomes one axis, in the order given."""
    axes = [[legs.index(leg) + 1 for leg in group] for group in groups]
    shape = [math.prod(array.shape[axis] for axis in group) for group in axes]
    return array.transpose([0, *(axis for group in axes for axis in group)]).reshape(len(array), *shape)
