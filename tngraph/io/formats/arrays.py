"""Read a matrix of couplings from NumPy's .npy or .npz, or SciPy's sparse .npz. Nothing in the file is executed."""

import io
import zipfile

import numpy as np

from ...errors import InputError
from ...limits import require_memory, require_sites
from ...linalg.einsum import Array
from ...models.model import Model
from ...tables import MOST_SHOWN
from ..files import reporting_damage
from ..source import BYTES_PER_BYTE, Source
from ..store import INDEX, NPY, ZIP, array_of
from ..terms import Entries, Terms, ising, of_matrix, require_entry_memory
from .matrix import dense_entries


def recognises(source: Source) -> bool:
    """Say whether the file starts like a .npy file or like a ZIP archive, which is what an .npz file is."""
    return source.data.startswith((NPY, ZIP))


def _require_couplings(source: Source, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse an array of this shape and type unless it is a real square matrix whose sites fit the memory."""
    if len(shape) != 2 or shape[0] != shape[1] or dtype.kind not in "biuf":
        raise InputError(
            f"{source.name} holds an array of shape {shape} and type {dtype}, and couplings are a real square matrix"
        )
    require_sites(shape[0], f"{source.name}, with {shape[0]} rows,")


def _arrays(source: Source) -> dict[str, Array]:
    """Return the arrays of the file by name. The single array of a .npy file has the empty name.

    The size of each array is checked against its header. SciPy would trust a damaged header, and allocate that size.
    """
    if not source.data.startswith(ZIP):
        return {"": array_of(source.data)}
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if INDEX in archive.namelist():
            raise InputError(f"{source.name} is a saved network and not a model; open it with tg.load")
        if not any(name.endswith(".npy") for name in archive.namelist()):
            raise InputError(
                f"{source.name} is a spreadsheet or another ZIP archive without NumPy's arrays, which we do not read; "
                "save the sheet as CSV, or unpack the archive"
            )
        unpacked = sum(member.file_size for member in archive.infolist())
        require_memory(BYTES_PER_BYTE * unpacked, f"{source.name}, unpacked,")
        return {name.removesuffix(".npy"): array_of(archive.read(name)) for name in archive.namelist()}


def _of_sparse(source: Source, arrays: dict[str, Array]) -> Terms:
    """Return the terms of a sparse matrix that SciPy saved. `arrays` are the arrays in its .npz file."""
    from scipy.sparse import load_npz

    shape = tuple(arrays["shape"].tolist())
    _require_couplings(source, shape, arrays["data"].dtype)
    require_entry_memory(source, arrays["data"].size)
    matrix = load_npz(io.BytesIO(source.data))
    if hasattr(matrix, "check_format"):  # SciPy converts a compressed matrix without checking its indices.
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its index pointers fall")
        matrix.check_format(full_check=True)
    matrix = matrix.tocoo()
    source.notes.append("it is sparse")
    pairs = np.stack([matrix.row, matrix.col], axis=1).astype(int)
    return of_matrix(source, range(shape[0]), Entries(pairs, matrix.data.astype(float)))


def read(source: Source, sign: str | None) -> Model:
    """Return the Ising model of the one matrix in the file, which has the fields on its diagonal."""
    with reporting_damage(f"{source.name} is truncated, damaged or not a file of arrays"):
        arrays = _arrays(source)
        terms = _of_sparse(source, arrays) if {"format", "shape", "data"} <= arrays.keys() else None
    if terms is None:
        if len(arrays) != 1:
            raise InputError(
                f"{source.name} holds the arrays {sorted(arrays)[:MOST_SHOWN]}; "
                "save one, with the fields on its diagonal"
            )
        (table,) = arrays.values()
        _require_couplings(source, table.shape, table.dtype)
        terms = of_matrix(source, range(len(table)), dense_entries(source, table))
    return ising(terms, sign or "minus")
