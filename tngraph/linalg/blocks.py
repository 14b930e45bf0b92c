"""Find the blocks that a symmetry gives to a matrix or a tensor, from its zeros alone.

If each state of each leg has a charge, a symmetric tensor is zero wherever the charges do not add up to zero. The
states of one charge are a *sector* of the leg, and the entries on one sector of each leg are a *block*:

    ┌ a 0 b ┐
    │ 0 c 0 │    has the blocks   ┌ a b ┐   and   [ c ]
    └ d 0 e ┘                     └ d e ┘

Tensors are stored whole, and carry no charges. Sums and products of exact zeros are exact zeros, so the blocks outlive
every contraction. A factorization would fill the zeros with rounding errors, so it is done block by block. Any division
into blocks gives the right result, whether or not a symmetry has caused the zeros.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# The blocks of a tensor that are not zero. The key of a block has the number of its sector on each axis.
Blocks = dict[tuple[int, ...], Array]

# The search for blocks reads a matrix at most this many times, which is once or twice for each block. All that is left
# then counts as one block.
MOST_PASSES = 24
# The matrices of a stack may list their charges in different orders. Up to this many are then factored one by one.
MOST_APART = 32
# On fewer entries than this, calling a NumPy function takes longer than its arithmetic.
FEW_ENTRIES = 2**12
# The blocks of this many small matrices are remembered.
CACHED_PATTERNS = 1024
# To cut out and put back the blocks of a tensor takes as long as about this many multiply-adds for each entry. So a
# product is taken block by block only if it needs more.
WORTH_BLOCKS = 300


class Block(NamedTuple):
    """Some rows and columns of some matrices of a stack. The other entries of those rows and columns are zero."""

    items: slice
    rows: Array
    columns: Array

    def of(self, matrices: Array) -> Array:
        """Cut this block out of a stack of matrices."""
        return matrices[self.items].take(self.columns, axis=2).take(self.rows, axis=1)


def pattern_of(stack: Array) -> Array:
    """Return an array that is True wherever any tensor of a stack is not zero."""
    return np.asarray(stack[0].astype(bool, copy=False) if len(stack) == 1 else (stack != 0).any(axis=0))


def _connected(pattern: Array, items: slice = slice(None)) -> list[Block]:
    """Divide a matrix that is not zero where `pattern` is True into blocks. Rows and columns of zeros are left out."""
    found, left, columns = list[Block](), np.asarray(pattern.any(axis=1)), None
    for _ in range(MOST_PASSES):
        if not left.any():
            return found
        # Grow a block from the first row that is left, until its rows reach no further column.
        before = pattern[left.argmax()] if columns is None else columns
        rows: Array = np.any(pattern & before, axis=1)
        columns = pattern[rows].any(axis=0)
        if (before == columns).all():
            found.append(Block(items, np.flatnonzero(rows), np.flatnonzero(columns)))
            left, columns = left & ~rows, None
    return found + [Block(items, np.flatnonzero(left), np.flatnonzero(pattern[left].any(axis=0)))] * bool(left.any())


@lru_cache(maxsize=CACHED_PATTERNS)
def _remembered(entries: bytes, columns: int) -> list[Block]:
    """Return the blocks of a small matrix whose pattern is given as bytes. A run meets the same few again and again."""
    return _connected(np.frombuffer(entries, bool).reshape(-1, columns))


def blocks_of(matrices: Array) -> list[Block]:
    """Return the blocks of a stack of matrices, or an empty list if the first matrix has fewer than two."""
    if matrices[0, 0].all():  # a row without zeros joins all the columns
        return []
    pattern = pattern_of(matrices)
    shared = _remembered(pattern.tobytes(), pattern.shape[1]) if pattern.size < FEW_ENTRIES else _connected(pattern)
    if 1 < len(matrices) <= MOST_APART and len(_connected(matrices[0] != 0)) > len(shared):
        return [block for i, matrix in enumerate(matrices) for block in _connected(matrix != 0, slice(i, i + 1))]
    return shared if len(shared) > 1 else []


def sectors_of(pattern: Array, axis: int) -> list[Array]:
    """Return the states in each sector of one axis of a tensor. `pattern` is True where the tensor is not zero."""
    return [block.rows for block in _connected(np.moveaxis(pattern, axis, 0).reshape(pattern.shape[axis], -1))]


def split(stack: Array, sectors: Sequence[Sequence[Array]]) -> Blocks:
    """Cut a stack of tensors into its blocks. `sectors` has the sectors of each axis but the batch axis 0."""
    blocks: Blocks = {(): stack}
    for axis, own in enumerate(sectors, 1):
        blocks = {(*key, i): part.take(states, axis) for key, part in blocks.items() for i, states in enumerate(own)}
    return {key: block for key, block in blocks.items() if block.flat[0] or (block != 0).any()}


def _as_matrices(blocks: Blocks, axes: Sequence[int], rows: int) -> list[tuple[Any, Any, tuple[int, ...], Array]]:
    """Transpose each block by `axes`, and make it a stack of matrices whose rows are its first `rows` axes.

    Return for each block the sectors of its rows, the sectors of its columns, its shape and its matrices. `blocks` is
    emptied meanwhile, so that only one block at a time is held twice.
    """
    found = []
    while blocks:
        key, block = blocks.popitem()
        key, block = tuple([key[axis - 1] for axis in axes[1:]]), block.transpose(axes)
        matrices = block.reshape(len(block), np.prod(block.shape[1 : rows + 1], dtype=int), -1)
        found.append((key[:rows], key[rows:], block.shape[1:], matrices))
    return found


def product(left: Blocks, left_axes: Sequence[int], right: Blocks, right_axes: Sequence[int], summed: int) -> Blocks:
    """Contract two stacks of tensors block by block, and use both up.

    After each is transposed by its `axes`, the last `summed` axes of `left` meet the first of `right`.
    """
    rows, partners, result = len(left_axes) - 1 - summed, dict[Any, list[Any]](), Blocks()
    for inner, *rest in _as_matrices(right, right_axes, summed):
        partners.setdefault(inner, []).append(rest)
    for outer, inner, shape, matrices in _as_matrices(left, left_axes, rows):
        for far, far_shape, others in partners.get(inner, ()):
            part = (matrices @ others).reshape(-1, *shape[:rows], *far_shape[summed:])
            if (total := result.setdefault(outer + far, part)) is not part:
                total += part
    return result
