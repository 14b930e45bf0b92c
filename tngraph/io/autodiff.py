"""ln Z as a function that JAX or PyTorch can differentiate.

The derivative of ln Z by a tensor is that tensor's environment. So neither library traces the contraction, and no
singular value decomposition is ever differentiated.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any, NoReturn

import numpy as np

from ..errors import InputError, one_of
from ..linalg.einsum import Array
from ..methods.custom import MethodLike
from ..network import Network, is_infinite
from ..observables.environments import environments
from ..partition.evaluate import require_closed
from ..partition.search import Accuracy

# A function from some tensors to a list that has ln |Z|, and then, if the first argument is true, its derivative by
# each tensor. Such a derivative G changes ln |Z| by the real part of the sum of G times the change of the tensor.
Compute = Callable[..., list[Array]]


def _refuse_second_derivative(*_: object) -> NoReturn:
    """Raise the error for a derivative of the gradient, which would need the derivatives of the environments."""
    raise InputError("ln Z from tg.differentiable has first derivatives only, so its gradient cannot be differentiated")


def _with_jax(compute: Compute, tensors: Sequence[Any]) -> Any:
    """Return ln |Z| for these tensors, as a JAX value that can be differentiated once."""
    import jax

    def call(wants_derivatives: bool, arrays: Sequence[Any]) -> Any:
        like = [jax.numpy.zeros(()), *(arrays if wants_derivatives else ())]

        def typed(*values: Any) -> list[Array]:
            return [np.asarray(x, y.dtype) for x, y in zip(compute(wants_derivatives, *values), like, strict=True)]

        # Under `jit` or `vmap` the tensors have no values yet. Otherwise a direct call lets errors keep their types.
        if any(isinstance(array, jax.core.Tracer) for array in arrays):
            shapes = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in like]
            return jax.pure_callback(typed, shapes, *arrays, vmap_method="sequential")
        return list(map(jax.numpy.asarray, typed(*arrays)))

    def value_and_change(arrays: Sequence[Any], changes: Sequence[Any]) -> tuple[Any, Any]:
        with_derivatives = jax.custom_jvp(lambda *own: call(True, own))
        with_derivatives.defjvp(_refuse_second_derivative)
        value, *derivatives = with_derivatives(*arrays)
        return value, sum(
            ((own * change).sum().real for own, change in zip(derivatives, changes, strict=True)), 0 * value
        )

    log_z = jax.custom_jvp(lambda *arrays: call(False, arrays)[0])
    log_z.defjvp(value_and_change)
    return log_z(*(1.0 * jax.numpy.asarray(tensor) for tensor in tensors))  # the factor turns integers into floats


def _with_torch(compute: Compute, tensors: Sequence[Any]) -> Any:
    """Return ln |Z| for these tensors, as a PyTorch value that can be differentiated once."""
    import torch

    arrays = [tensor if torch.is_tensor(tensor) else torch.tensor(np.asarray(tensor)) for tensor in tensors]
    wants_derivatives = torch.is_grad_enabled() and any(array.requires_grad for array in arrays)
    value, *derivatives = map(torch.tensor, compute(wants_derivatives, *(own.numpy(force=True) for own in arrays)))

    class LogZ(torch.autograd.Function):
        @staticmethod
        def forward(context: Any, *inputs: Any) -> Any:
            return value.to(inputs[0].device) if inputs else value

        @staticmethod
        def backward(context: Any, weight: Any) -> Any:
            if torch.is_grad_enabled():  # the caller has asked for a graph of the gradient, which would lack terms
                _refuse_second_derivative()
            # By PyTorch's convention, the gradient by a complex tensor is the conjugate of the derivative.
            return tuple(weight * own.conj().to(x.device) for own, x in zip(derivatives, arrays, strict=True))

    return LogZ.apply(*arrays)


def differentiable(
    network: Network,
    library: str,
    method: MethodLike = "auto",
    chi: int | None = None,
    tol: float | None = None,
    estimate: bool = True,
    max_memory: str | float | None = None,
    max_seconds: float | None = None,
) -> Callable[[Mapping[Hashable, Any]], Any]:
    """Turn a network into a function from its tensors to ln |Z|, which JAX or PyTorch can differentiate.

    Parameters
    ----------
    network : Network
        A network without boundary edges. In a unit cell, a tensor stands for all its copies.
    library : {"jax", "torch"}
        The library whose arrays the function takes and returns. It must be installed.
    method, chi, tol, estimate, max_memory, max_seconds
        As for `environments`. The function returns no error bar, so the estimate serves only to give warnings.

    Returns
    -------
    function
        It takes a dict from vertices to tensors. A vertex that is left out keeps its tensor, and the network keeps its
        `log_scale`. It returns ln |Z|, or on an infinite lattice ln |Z| per unit cell. It has first derivatives only.

    Raises
    ------
    InputError
        If the library is not installed, the network has a boundary edge, or an argument is wrong. The function raises
        what `Network.replace` and `environments` raise.

    Examples
    --------
    >>> import jax  # doctest: +SKIP
    >>> log_z = tg.differentiable(tg.from_einsum("i,i->", [1.0, 1.0], [1.0, 3.0]), "jax")  # doctest: +SKIP
    >>> float(jax.grad(lambda x: log_z({0: jax.numpy.array([1.0, x])}))(1.0))  # doctest: +SKIP
    0.75
    """
    require_closed(network)
    Accuracy(method, chi, tol, estimate, max_seconds)  # its constructor checks these arguments
    wrappers, start = {"jax": _with_jax, "torch": _with_torch}, network.copy()
    if not find_spec(one_of("library", library, wrappers)):
        raise InputError(f'{library} is not installed; pip install "tngraph[{library}]" adds it')
    copies = 1.0 if is_infinite(network) else float(math.prod(network.repeats))

    def compute(names: list[Hashable], wants_derivatives: bool, *tensors: Array) -> list[Array]:
        changed = start.copy()
        for name, tensor in zip(names, tensors, strict=True):
            changed.replace(name, np.asarray(tensor))
        wanted = names if wants_derivatives else []
        found = environments(changed, wanted, method, chi, tol, estimate, max_memory, max_seconds)
        pairs = zip(found.tensors.values(), tensors, strict=False)
        return [np.asarray(found.log_z), *(copies * (own if np.iscomplexobj(x) else own.real) for own, x in pairs)]

    def log_z(tensors: Mapping[Hashable, Any]) -> Any:
        if not isinstance(tensors, Mapping):
            raise InputError(f"this function takes a dict from vertices to tensors, not {type(tensors).__name__}")
        return wrappers[library](partial(compute, list(tensors)), list(tensors.values()))

    return log_z
