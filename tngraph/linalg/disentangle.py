"""Find the disentangler and the isometries of TNR for a ring of four tensors.

           │      │
        ── A ──── B ──            The ring is a lower *pair* of tensors A and B, and an upper pair. A unitary U acts on
          ╲└─ U* ─┘╱              the two bonds between the pairs. An isometry then joins each of its outputs with the
           v      w               outer leg beside it, and keeps chi states of the two. U and the isometries are chosen
                                  so that both pairs keep as much of their norm as possible.
           v      w
          ╱┌─ U ──┐╲              In the formulas, i and j are the inputs of U, and k and m its outputs. The outer legs
        ── A ──── B ──            are l and r, and the isometries v and w turn them into L and R.
           │      │

A has the axes [item, i, l, leg away from the ring, bond to B], and B has [item, j, r, leg away, bond to A].
"""

from collections.abc import Sequence

import numpy as np

from ..progress import tick
from .decompose import LEAST_ERROR, LONG_ROUNDING, TINY, largest, svd
from .einsum import Array, einsum
from .fit import RESOLUTION

# During the search, each tensor is split by an SVD between (i, l) and its other two legs, which keeps this many times
# chi singular values. That makes a round cost chi^6 instead of chi^8.
SKETCH = 1.5
# After the first `TILTED_ROUNDS` rounds, the search ends once a round lowers the squared error by less than the
# fraction `GAIN`. It makes at most `MOST_ROUNDS` rounds.
GAIN = 0.01
MOST_ROUNDS = 400
# In the first `TILTED_ROUNDS` rounds, a kept state of probability p gets the extra weight p^t, where t falls from
# `TILT` to 0. This favours a low entropy. So U removes the correlations that circle the ring even if chi is large
# enough to keep them, and they do not pile up from level to level.
TILT = 0.02
TILTED_ROUNDS = 20
# If a round has lowered the error, this fraction of the last change in U's environment is added to that environment.
# That makes the error ten times smaller in the same number of rounds.
MOMENTUM = 0.9


def _polar(environment: Array, last: Array, rows: int) -> Array:
    """Return the isometry from `rows` states whose contraction with an environment is largest.

    On the null space of the environment, the new isometry follows the previous one, `last`. An arbitrary choice there
    would break the symmetries of the tensors. For that reason too, a column that is zero stays zero.
    """
    old, environment = last.reshape(len(last), rows, -1), environment.reshape(len(last), rows, -1)
    u, _, vh = svd(environment + LONG_ROUNDING * largest(environment) * old.conj())
    return np.asarray(((u @ vh).conj() * old.any(axis=1, keepdims=True)).reshape(last.shape))


class _Pair:
    """One pair of tensors, in the reduced form that the search needs, with its two isometries."""

    def __init__(self, tensors: Sequence[Array], chi: int) -> None:
        self.outer, self.isometries, inner = [], [], []
        for tensor in tensors:
            items, bond, side, away, middle = tensor.shape
            u, s, vh = svd(tensor.reshape(items, bond * side, -1))
            u, rank = u * (s > LONG_ROUNDING * s[:, :1])[:, None], round(SKETCH * chi)
            self.outer.append(u[:, :, :rank].reshape(items, bond, side, -1))
            self.isometries.append(u[:, :, :chi].conj().reshape(items, bond, side, -1))
            inner.append((s[:, :, None] * vh)[:, :rank].reshape(items, -1, away, middle))
        gram = einsum("sac,Sad,tbc,Tbd->stST", inner[0], inner[0].conj(), inner[1], inner[1].conj())
        self.gram = gram / (np.einsum("zstst->z", gram).real + TINY).reshape(-1, 1, 1, 1, 1)

    def _seen(self, kept: Array, tilt: float) -> Array:
        """Return the derivative of the pair's weighted squared norm with respect to `kept`.

        `kept` holds the outer SVD factors of A and B, after U and both isometries have acted on them. Its axes are [s,
        L, t, R], where s and t are the bonds of the two SVDs.
        """
        seen, weights = einsum("stST,sLtR->SLTR", self.gram, kept).conj(), []
        for formula in ("sLtR,sMtR->LM", "sLtR,sLtM->RM") if tilt else ():
            u, probabilities, uh = svd(einsum(formula, seen, kept))
            weights.append(u * probabilities[:, None] ** tilt @ uh)
        return einsum("ML,sLtR,NR->sMtN", weights[0], seen, weights[1]) if tilt else seen

    def improve(self, unitary: Array, tilt: float) -> tuple[Array, Array]:
        """Update both isometries. Return the environment of the unitary, and the fraction of the squared norm kept.

        Each state of an isometry counts with its probability to the power `tilt`.
        """
        (a, b), (v, w) = self.outer, self.isometries
        x, y = einsum("ils,klL->iksL", a, v), einsum("jrt,mrR->jmtR", b, w)
        rest = einsum("ijkm,jmtR->iktR", unitary, y)
        seen = self._seen(einsum("iksL,iktR->sLtR", x, rest), tilt)
        v = _polar(einsum("sLtR,iktR,ils->klL", seen, rest, a), v, v.shape[1] * v.shape[2])
        rest = einsum("ijkm,iksL->jmsL", unitary, x := einsum("ils,klL->iksL", a, v))
        kept = einsum("jmsL,jmtR->sLtR", rest, y)
        seen = self._seen(kept, tilt)
        self.isometries = [v, w := _polar(einsum("sLtR,jmsL,jrt->mrR", seen, rest, b), w, w.shape[1] * w.shape[2])]
        environment = einsum("iksL,sLtR,jmtR->ijkm", x, seen, einsum("jrt,mrR->jmtR", b, w))
        return environment, einsum("sLtR,sLtR->", kept, seen).real


def _projected(tensors: Sequence[Array], unitary: Array, v: Array, w: Array) -> tuple[Array, Array]:
    """Apply the unitary and the isometries to a pair. Return the result [away, away, L, R] and its squared error."""
    a, b = tensors
    core = einsum("ilac,klL,ijkm,jrbc,mrR->abLR", a, v, unitary, b, w)
    whole = einsum("ilac,ilad,jrbc,jrbd->", a, a.conj(), b, b.conj()).real
    return core, np.maximum(np.abs(whole - einsum("abLR,abLR->", core, core.conj()).real) / (whole + TINY), LEAST_ERROR)


def disentangle(pairs: Sequence[Sequence[Array]], chi: int, is_on: bool) -> tuple[list[list[Array]], Array]:
    """Fit one disentangler of TNR to the pair of tensors below it and the pair above it.

    The disentangler is a unitary on the two legs that run between the pairs. Return a list [core, v, w] for each pair,
    and the relative error. The isometries v and w narrow the legs of the pair's two tensors to chi, and the core is the
    pair, contracted with the unitary and with the conjugates of v and w. Unless `is_on`, the unitary is the identity.
    """
    lower, upper = (_Pair(own, chi) for own in pairs)
    items, first, second = len(lower.gram), pairs[0][0].shape[1], pairs[0][1].shape[1]
    unitary = np.tile(np.eye(first * second), (items, 1, 1)).reshape(items, first, second, first, second)
    cost, pull = np.zeros(items), np.zeros(unitary.shape)
    truncates = any(tensor.shape[1] * tensor.shape[2] > chi for pair in pairs for tensor in pair)
    for tilt in np.maximum(0, TILT * (1 - np.arange(MOST_ROUNDS * truncates) / TILTED_ROUNDS)):
        (below, kept_below), (above, kept_above) = lower.improve(unitary, tilt), upper.improve(unitary.conj(), tilt)
        before, cost = cost, np.abs(2 - kept_below - kept_above)
        tick()
        if not tilt and (0 <= before.sum() - cost.sum() < GAIN * cost.sum() or cost.max() <= RESOLUTION**2):
            break
        previous, pull = pull, below + above.conj()
        if is_on:
            unitary = _polar(
                pull + MOMENTUM * np.reshape(cost < before, (-1, 1, 1, 1, 1)) * (pull - previous),
                unitary,
                first * second,
            )
    found, squares = [], np.zeros(items)
    for tensors, own, pair in zip(pairs, (unitary, unitary.conj()), (lower, upper), strict=True):
        core, square = _projected(tensors, own, *pair.isometries)
        found.append([core, *(isometry.conj() for isometry in pair.isometries)])
        squares += square
    return found, np.sqrt(squares) * truncates
