"""AnnData: a matrix of samples by genes with a table that describes the samples, in memory or as .h5ad."""

from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.cells.frames import plain_vector, table_of_columns
from dsfnet.reading.context import Context
from dsfnet.reading.names import pick
from dsfnet.reading.table import Source, Table


def table_of_anndata(data: Any, source: Source, context: Context) -> Table:
    matrix = _layer(
        {"X": data.X, **{name: data.layers[name] for name in data.layers if name}}, source, context
    )
    _check(matrix.shape, source.place)
    described = {str(name): plain_vector(column) for name, column in data.obs.items()}
    values = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
    return _table(values, np.asarray(data.obs_names), np.asarray(data.var_names), described, source, context)


def table_of_h5ad(file: Any, source: Source, context: Context) -> Table:
    """`file` is an open HDF5 file, whose size has been checked."""
    obs, var = file["obs"], file["var"]
    if "_index" not in obs.attrs:
        raise InputError(f"{source.place} is from an anndata before 0.7. Open it and save it again.")
    matrix = _layer({"X": file.get("X"), **file.get("layers", {})}, source, context)
    if hasattr(matrix, "shape"):
        _check(matrix.shape, source.place)
        values = matrix[...]
    else:
        from scipy import sparse

        _check(shape := tuple(matrix.attrs["shape"].tolist()), source.place)
        kind = sparse.csr_array if matrix.attrs["encoding-type"] == "csr_matrix" else sparse.csc_array
        packed = kind((matrix["data"][...], matrix["indices"][...], matrix["indptr"][...]), shape=shape)
        packed.check_format(full_check=True)  # SciPy trusts the indices
        values = packed.toarray()
    samples, genes = (_vector(group[group.attrs["_index"]]) for group in (obs, var))
    described = {name: _vector(obs[name]) for name in obs.attrs["column-order"]}
    return _table(values, samples, genes, described, source, context)


def _layer(layers: dict[str, Any], source: Source, context: Context) -> Any:
    known = [name for name, layer in layers.items() if layer is not None]
    wanted = context.options.sheet
    if len(wanted) > 1 or not wanted and "X" not in known:
        raise InputError(
            f"{source.place}: name one matrix with --sheet. It has: {', '.join(known) or 'none'}."
        )
    return layers[known[pick(wanted[0], known, source.place)] if wanted else "X"]


def _check(shape: tuple[int, ...], place: str) -> None:
    samples, genes = shape
    limits.check_shape(place, samples, genes)
    limits.check_size(place, 8 * samples * genes, 8 * samples * genes)
    limits.check_memory(place, 32 * samples * genes)


def _vector(node: Any) -> np.ndarray:
    """A column of `obs` or `var`: an array, codes into categories, or values with a mask."""
    if hasattr(node, "dtype"):
        if "categories" not in node.attrs:
            return node.asstr()[...] if node.dtype.kind in "OS" else node[...]
        codes, categories = node[...], node.file[node.attrs["categories"]]
    elif "codes" in node:
        codes, categories = node["codes"][...], node["categories"]
    else:
        return np.where(node["mask"][...], np.array(None), _vector(node["values"]).astype(object))
    return np.append(_vector(categories).astype(object), np.array([None]))[codes]


def _table(
    values: np.ndarray,
    samples: np.ndarray,
    genes: np.ndarray,
    described: dict[str, np.ndarray],
    source: Source,
    context: Context,
) -> Table:
    names = [str(name) for name in samples]
    matrix = table_of_columns(["gene", *names], [genes.astype(object), *values], source, context)
    about = Source(f"{source.place}, obs", source.titles)
    columns = [np.array(names, dtype=object), *described.values()]
    return replace(matrix, sheet=table_of_columns(["obs_names", *described], columns, about, context))
