"""Save and load networks. docs/reference/formats.md describes the file.

The file is a ZIP archive. Its *index* is a JSON file that describes the network. The entries of all tensors of one
dtype lie end to end in one .npy array, the *pool* of that dtype. A tensor that several vertices share is stored once.
"""

import io
import json
import math
import os
import zipfile
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import InputError, LimitError, finite_number, positive_number, quote, whole_number
from ..limits import require_memory
from ..linalg.einsum import Array
from ..network import Axis, Network, RepeatedColumn, as_tensor, attach, checked_shifts, data_by_edge, records, update
from .files import PathLike, opened, replacing, reporting_damage

FORMAT = "tngraph network"
# The JSON in a saved file has these keys for the fields of an `Axis`. "stretches" holds its `RepeatedColumn`s, the
# slices of the lattice that are stored once and stand for many equal slices.
AXIS_KEYS = ("length", "repeats", "stretches", "is_infinite")
VERSION = 3
INDEX = "network.json"
# A .npy file and a ZIP archive start with these bytes.
NPY, ZIP = b"\x93NUMPY", b"PK\x03\x04"
# The types that JSON lacks, by their keys in the index. Each has a function that turns a value into text or a tuple,
# and a function that turns it back. A float comes here only if it is infinite or NaN.
TYPES: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "float": (float, repr, float),
    "complex": (complex, lambda z: (z.real, z.imag), lambda parts: complex(*parts)),
    "fraction": (Fraction, lambda x: (x.numerator, x.denominator), lambda parts: Fraction(*parts)),
    "list": (list, tuple, list),
    "dict": (dict, lambda entries: tuple(entries.items()), dict),
    "frozenset": (frozenset, lambda members: tuple(sorted(members, key=repr)), frozenset),
}


def _encoded(value: Any, what: str) -> Any:
    """Return a name, a label or a user's data in a form that JSON can hold and that `_decoded` can restore.

    A tuple becomes a list. Whatever else JSON lacks becomes an object with one key, which names the type. `what` says
    in an error where the value stands.
    """
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, tuple):
        return [_encoded(part, what) for part in value]
    for key, (kind, plain, _) in TYPES.items():
        if isinstance(value, kind):
            return {key: _encoded(plain(value), what)}
    allowed = "text, numbers, bytes, None, and tuples, lists, dicts or frozensets of these"
    raise InputError(f"cannot save {what}, which holds a value of the type {type(value).__name__}; use {allowed}")


def _decoded(value: Any) -> Any:
    """Restore a name, a label or a user's data from the JSON value that `_encoded` made of it."""
    if isinstance(value, dict):
        ((key, inner),) = value.items()
        return TYPES[key][2](_decoded(inner))
    return tuple(map(_decoded, value)) if isinstance(value, list) else value


def save(network: Network, path: PathLike) -> None:
    """Write a network to one file. If that fails, an older file at the same path stays as it was.

    Parameters
    ----------
    network : Network
        The network. Its names, labels and data may hold text, numbers (complex numbers and fractions too), bytes and
        None, and tuples, lists, dicts and frozensets of these.
    path : str or path
        The file to write. `load` reads it back, in this release and in all later releases.

    Raises
    ------
    InputError
        If a name or some data cannot be saved, or the file cannot be written.

    Examples
    --------
    >>> tg.save(tg.from_einsum("ij,j->i", np.eye(2), [1, 2]), tmp_path / "net.tng")
    >>> tg.load(tmp_path / "net.tng").contract()
    array([1., 2.])
    """
    if not isinstance(network, Network):
        raise InputError(f"save takes a Network and then a path, not {type(network).__name__}")
    pools: dict[str, bytearray] = defaultdict(bytearray)
    numbers: dict[int, int] = {}  # from the identity of an array to its place in `tensors`
    tensors: list[dict[str, Any]] = []
    vertices = []

    def stored(tensor: Array) -> int:
        """Append a tensor's entries to the buffer of its dtype, only once, and return its index in `tensors`."""
        if id(tensor) not in numbers:
            numbers[id(tensor)], dtype = len(tensors), tensor.dtype.name
            tensors.append({"dtype": dtype, "start": len(pools[dtype]) // tensor.itemsize, "shape": tensor.shape})
            pools[dtype] += np.asarray(tensor, dtype).tobytes()
        return numbers[id(tensor)]

    for name, vertex in records(network).items():
        entry = {"name": _encoded(name, f"the name {quote(name)}"), "tensor": stored(vertex.tensor)}
        entry["edges"] = [_encoded(edge, f"the name {quote(edge)}") for edge in vertex.edges]
        if vertex.faint is not None:
            entry["faint"] = stored(vertex.faint)
        if vertex.data:
            entry["data"] = _encoded(vertex.data, f"the data of vertex {quote(name)}")
        if own := data_by_edge(vertex):
            what = {edge: f"the data of edge {quote(edge)} at vertex {quote(name)}" for edge in own}
            entry["edge_data"] = [_encoded(own[edge], what[edge]) if edge in own else None for edge in vertex.edges]
        vertices.append(entry | {"position": vertex.position, "shifts": vertex.shifts, "kind": vertex.kind})
    index = {
        "format": FORMAT,
        "version": VERSION,
        "log_scale": finite_number("the log scale", network.log_scale),
        "sign": [complex(network.sign).real, complex(network.sign).imag],
        "discarded": network.discarded,
        "sites": network.sites,
        "beta": network.beta,
        "axes": [dict(zip(AXIS_KEYS, axis, strict=True)) for axis in network.axes],
        "vectors": network.vectors,
        "tensors": tensors,
        "vertices": vertices,
    }
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(INDEX, json.dumps(index))
        for dtype, pool in pools.items():
            with archive.open(f"{dtype}.npy", "w", force_zip64=True) as member:
                np.save(member, np.frombuffer(pool, dtype), allow_pickle=False)


def array_of(data: bytes) -> Array:
    """Return the array in the bytes of a .npy file, as a view of these bytes.

    `numpy.load` is not used, since it would allocate whatever size the header claims, even if the file is damaged.
    """
    file, formats = io.BytesIO(data), np.lib.format
    read_header = formats.read_array_header_1_0 if formats.read_magic(file) == (1, 0) else formats.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if is_fortran else "C")


def _network_of(archive: zipfile.ZipFile, index: dict[str, Any]) -> Network:
    """Build a saved network from its parsed JSON description `index`, with checks against damage.

    The `archive` has one flat array for each dtype, in which the entries of the tensors lie end to end.
    """
    pools = {name: array_of(archive.read(f"{name}.npy")) for name in {entry["dtype"] for entry in index["tensors"]}}

    def tensor(number: int) -> Array:
        """Cut the tensor with this number out of the flat array that holds all the tensors of its dtype."""
        stored = index["tensors"][number]
        return pools[stored["dtype"]][stored["start"] :][: math.prod(stored["shape"])].reshape(stored["shape"])

    network = Network()
    # `add` copies each tensor. This dict keeps the first copy of each, so that vertices that shared a tensor when they
    # were saved share one again.
    shared: dict[int, Array] = {}
    for entry in index["vertices"]:
        name, edges = _decoded(entry["name"]), map(_decoded, entry["edges"])
        network.add(
            name, tensor(entry["tensor"]), edges, entry["position"], entry["kind"], data=_decoded(entry.get("data"))
        )
        vertex = records(network)[name]
        for edge, data in zip(vertex.edges, entry.get("edge_data", ()), strict=False):
            attach(network, edge, _decoded(data) or {})
        if "faint" in entry:
            logs = as_tensor(tensor(entry["faint"]), f"the logs of {quote(name)}")
            update(network, name, faint=logs.reshape(vertex.tensor.shape))
        shifts = checked_shifts(name, entry["shifts"], len(vertex.edges), len(index["axes"]))
        update(network, name, tensor=shared.setdefault(entry["tensor"], vertex.tensor), shifts=shifts)
    sign = complex(*(finite_number("the sign", part) for part in index["sign"]))
    network.sign = int(sign.real) if sign in (1, -1) else sign
    network.log_scale = finite_number("the log scale", index["log_scale"])
    # Version 1 of the file format did not record the network's accumulated truncation error.
    if index["version"] >= 2:
        network.discarded = finite_number("what was discarded", index["discarded"], least=0)
    for key in (key for key in ("sites", "beta") if index[key] is not None):
        finite_number(key, index[key], least=0 if key == "sites" else -math.inf)
    network.sites, network.beta = index["sites"], index["beta"]
    for axis in index["axes"]:
        length, repeats = positive_number("a length", axis["length"]), whole_number("a repeat", axis["repeats"])
        repeated_columns = tuple(
            RepeatedColumn(
                finite_number("a start", x),
                finite_number("a width", width, least=0),
                whole_number("a count", n, least=0),
            )
            for x, width, n in axis["stretches"]
        )
        network.axes += (Axis(length, repeats, repeated_columns, axis.get("is_infinite") is True),)
    network.vectors = (
        tuple(tuple(finite_number("a lattice vector", x) for x in vector) for vector in index["vectors"] or ()) or None
    )
    return network


def is_saved_network(path: PathLike) -> bool:
    """Say whether the file at `path` is a network that `save` wrote, as opposed to a model for `read`."""
    if not os.path.isfile(path):
        return False
    with opened(path) as file:
        if file.read(len(ZIP)) != ZIP:
            return False
        try:
            return INDEX in zipfile.ZipFile(file).namelist()
        except Exception:
            # The archive is damaged. A .npz file is left for `read` to report, and any other file for `load`.
            return not os.fspath(path).lower().endswith(".npz")


def load(path: PathLike) -> Network:
    """Read a network that `save` wrote. Nothing in the file is executed.

    Parameters
    ----------
    path : str or path
        A file that this release or an earlier release saved.

    Returns
    -------
    Network
        The network as it was saved, with its lattice, its scale and its sign.

    Raises
    ------
    InputError
        If the file cannot be opened, is damaged, is not a saved network, or has a newer version of the format.
    LimitError
        If the unpacked file would not fit the memory allowed.

    Examples
    --------
    >>> tg.save(tg.models.Ising(tg.lattices.square(64)).network(0.4), tmp_path / "net.tng")
    >>> tg.load(tmp_path / "net.tng").repeats
    (64, 64)
    """
    with (
        opened(path) as file,
        # An InputError from the checks of the network's contents means damage too.
        reporting_damage(f"{os.fspath(path)} is truncated, damaged or not a saved network", unchanged=LimitError),
        zipfile.ZipFile(file) as archive,
    ):
        unpacked = sum(member.file_size for member in archive.infolist())
        require_memory(3.0 * unpacked, f"loading {os.fspath(path)}")
        index = json.loads(archive.read(INDEX))
        if index["format"] != FORMAT:
            raise ValueError("its format has another name")
        if whole_number("the version", index["version"]) <= VERSION:
            return _network_of(archive, index)
    raise InputError(f"{path} has format version {index['version']}, and we read up to {VERSION}; upgrade tngraph")
