"""The rule that applies a gate to one or two sites of a state: the step of TEBD and of the simple update."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ..errors import RuleError, announce
from ..linalg.decompose import LONG_ROUNDING, NOISE, Truncation, normalized, truncated_svd
from ..linalg.einsum import Array, contract
from ..network import Network, fresh_edge
from ..rewrite.match import Selector
from ..rewrite.patch import Patch
from ..rewrite.rule import Rule

# Under this key, the data of a bond hold the singular values that the last gate on it has left.
WEIGHTS = "singular_values"
UNWEIGHTED = (
    "ApplyGate truncated beside an edge that has no singular values, so its errors may be far too small. First apply "
    "layers of identity gates without a chi. If the edge is not a virtual bond of the state, set its "
    "singular_values to ones."
)

Edges = Sequence[Hashable]
Part = tuple[Array, Edges]  # a tensor with its edges


def _product(parts: Sequence[Part], output: Edges) -> Array:
    """Contract some tensors, each given with the labels of its edges, to a tensor with the edges in `output`."""
    number = {edge: i for i, edge in enumerate(edge for _, edges in parts for edge in edges)}.__getitem__
    arrays, legs = [tensor[None] for tensor, _ in parts], [tuple(map(number, edges)) for _, edges in parts]
    return contract(arrays, legs, tuple(map(number, output)))[0, ...]


def _weights(patch: Network, edge: Hashable) -> Sequence[float]:
    """Return the singular values stored in an edge's data, or () unless there is one for each state of the edge."""
    values = tuple(patch.edge_data(edge).get(WEIGHTS, ()))
    return values if len(values) == patch.dimension(edge) else ()


def _reduced(patch: Network, site: Hashable) -> tuple[Part, Part]:
    """Factor a site as Q R, so that the gate and the bond act on the small tensor R alone.

        outer edges ═ site ═ edges to the gate and to the other site    =    ═ Q ─ R ═

    The outer edges are those that leave the `patch`, which holds the gate and its two sites. Each site tensor already
    contains the square root √s of the singular values of each of its bonds. The other √s lies in the neighbour, and
    approximates the environment beyond that bond. So each outer edge is multiplied by √s before the factorization,
    which makes a truncation of R see that environment, and √s is then divided out of Q.

    Return Q and R, each with the labels of its edges.
    """
    outer = [edge for edge in patch.edges_of(site) if len(patch.ends(edge)) == 1]
    inner, link = [edge for edge in patch.edges_of(site) if len(set(patch.ends(edge))) == 2], fresh_edge(patch)
    tensor, roots = _product([(patch.tensor(site), patch.edges_of(site))], outer + inner), np.ones((1, 1))
    for edge, size in zip(outer, tensor.shape, strict=False):
        roots = np.outer(roots, np.sqrt(np.maximum(_weights(patch, edge) or np.ones(size), NOISE))).reshape(-1, 1)
    matrix = tensor.reshape(len(roots), -1) * roots
    q, r = np.linalg.qr(matrix) if len(matrix) > matrix.shape[1] else (np.eye(len(matrix)), matrix)
    q, r = (q / roots).reshape(*tensor.shape[: len(outer)], -1), r.reshape(-1, *tensor.shape[len(outer) :])
    return (q, [*outer, link]), (r, [link, *inner])


class ApplyGate(Rule):
    """Apply a gate to the one or two sites that it acts on.

          │     │
          ├─ G ─┤       ->         │     │
        ─ A ─── B ─              ─ A ─── B ─

    The sites keep their names, their positions and their data. The gate's edges to the sites are its inputs, and its
    other edges are its outputs. In the order of the gate's axes, the k-th output goes to the site of the k-th input.
    Two sites that had no bond get one.

    The singular values of the new bond are kept in that edge's data, under "singular_values". They serve as the
    environment when a neighbouring bond is truncated. On a chain that is Vidal's TEBD, and on any other graph the
    simple update.

    The reported error is that of the two sites in this environment. It equals the error of the whole state if the
    stored values are the Schmidt values. That holds on a chain or a tree, if you start from a product state and apply
    only unitary gates. A truncation beside a bond with no singular values yet gets a warning, since its reported error
    may be far too small.

    Parameters
    ----------
    where : function
        A selector, whose matches each list a gate and then its one or two sites. `tg.selectors.gates` makes one.
    chi : int, optional
        The largest bond dimension to keep.
    tol : float, optional
        The relative error that the truncation of one bond may make.

    Raises
    ------
    InputError
        If chi or tol is out of its range.
    RuleError
        During a run, if a match is not a gate and its sites, or a gate on two sites does not have one output for each
        input.

    Examples
    --------
    >>> net = tg.from_einsum("a,b,cdab->cd", [1, 1], [1, 0], np.eye(4)[[0, 1, 3, 2]].reshape(2, 2, 2, 2))
    >>> bell = tg.run(tg.rules.ApplyGate(tg.selectors.gates([0, 1])), net).network
    >>> list(bell.vertices), np.round(bell.edge_data(bell.interior_edges[0])["singular_values"], 4)
    ([0, 1], array([0.7071, 0.7071]))
    """

    def __init__(self, where: Selector | None = None, chi: int | None = None, tol: float | None = None) -> None:
        super().__init__(where)
        self.truncation = Truncation(chi, tol)

    def _updated(
        self,
        sites: Sequence[tuple[Part, Part]],
        gate: Part,
        output_of: Mapping[Hashable, Hashable],
        bond: list[Hashable],
    ) -> tuple[list[list[Part]], Array, float]:
        """Apply a gate to two sites that are factored as Q R, and split the result by a truncated SVD.

            Q ─ R ─ G ─ R ─ Q   ->   Q ─ U√S ─ √SV† ─ Q

        `sites` has Q and R for each site, and every tensor comes with the labels of its edges. `output_of` maps each
        input edge of the gate to its output edge, and `bond` holds the one label of the new bond.

        Return the two factors of each new site, the singular values scaled to length 1, and the relative error.
        """
        sides = [[edges[0], *(output_of[edge] for edge in edges if edge in output_of)] for _, (_, edges) in sites]
        core = _product([*(r for _, r in sites), gate], sides[0] + sides[1])
        rows, columns = core.shape[: len(sides[0])], core.shape[len(sides[0]) :]
        (u,), (s,), (vh,), (error,) = truncated_svd(core.reshape(1, math.prod(rows), -1), self.truncation)
        halves = (u * np.sqrt(s)).reshape(*rows, -1), (vh.T * np.sqrt(s)).reshape(*columns, -1)
        factors = [[q, (half, side + bond)] for (q, _), half, side in zip(sites, halves, sides, strict=True)]
        return factors, s / (np.linalg.norm(s) or 1), float(error)

    def rewrite(self, patch: Patch) -> tuple[Network, float]:
        (name, *sites), boundary, result = patch.vertices, patch.boundary_edges, Network()
        gate, error = (patch.tensor(name), patch.edges_of(name)), 0.0
        site_of = {edge: site for edge in gate[1] for site in sites if site in patch.ends(edge)}
        outputs = [edge for edge in gate[1] if edge in boundary]
        is_pair = len(sites) == 2 and len(outputs) in (0, len(site_of))
        if set(site_of.values()) != set(sites) or not (len(sites) == 1 or is_pair):
            raise RuleError(
                "a match must list a gate and then its site, or its two sites with an output for each input"
            )
        output_of = dict(zip(site_of, outputs, strict=False))
        bond = [edge for edge in patch.interior_edges if is_pair and set(patch.ends(edge)) == set(sites)][:1]
        bond = bond or [fresh_edge(patch)] * is_pair
        factors: list[list[Part]] = [[(patch.tensor(sites[0]), patch.edges_of(sites[0])), gate]]
        if is_pair:
            factors, values, error = self._updated([_reduced(patch, site) for site in sites], gate, output_of, bond)
        for site, parts in zip(sites, factors, strict=True):
            # Keep the order of the site's axes: each output of the gate takes the axis that its input had, and an
            # existing bond stays where it was. New edges come last.
            edges = [output_of.get(e, e) for e in patch.edges_of(site) if e in (*boundary, *output_of, *bond)]
            edges += [edge for edge in outputs[len(site_of) :] + bond if edge not in edges]
            (tensor,), (log_scale,) = normalized(_product(parts, edges)[None])
            result.add(site, tensor, edges, patch.position(site), patch.kind(site))
            result.log_scale += float(log_scale)
        for edge in bond:
            result.set_edge_data(edge, **{WEIGHTS: tuple(values.tolist())})
        if error > LONG_ROUNDING and any(
            patch.dimension(e) > 1 and not _weights(patch, e) for e in boundary if e not in outputs
        ):
            announce([UNWEIGHTED])
        return result, error
