"""NumPy arrays, pandas frames and AnnData as one kind of matrix, and back."""

import io
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._call import Array, Call, VarstabError, VarstabWarning
from ._marks import Mark, recognize

# Not "varstab": in a file, that key says that X itself is normalized.
MARKS = "varstab_layers"
NORMALIZED = "normalized"


class MarkedArray(np.ndarray[Any, Any]):
    """Only the array that normalize has returned has the mark; what is computed from it has none."""

    mark: Mark | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _marked, (np.asarray(self), self.mark)

    def __array_wrap__(self, array: Any, *_: Any, **__: Any) -> Any:
        return np.asarray(array)[()]


def _marked(values: Array, mark: Mark | None) -> MarkedArray:
    array = values.view(MarkedArray)
    array.mark = mark
    return array


def is_anndata(data: Any) -> bool:
    return all(hasattr(data, part) for part in ("obs", "var", "layers", "uns"))


def normalized_layer(data: Any) -> str | None:
    """The layer of an AnnData that normalize has written, or None for X."""
    marked = [name for name in data.uns.get(MARKS, {}) if name in data.layers]
    return NORMALIZED if NORMALIZED in data.layers else marked[-1] if marked else None


def mark_of(data: Any, layer: str | None = None) -> Mark | None:
    if is_anndata(data):
        mark = data.uns.get(MARKS, {}).get(layer or normalized_layer(data) or "X")
    else:
        mark = (
            data.attrs.get("varstab")
            if isinstance(data, pd.DataFrame)
            else getattr(data, "mark", None)
        )
    return None if mark is None else dict(mark)


def _warn(text: str) -> None:
    warnings.warn(text, VarstabWarning, stacklevel=5)


def _annotations(names: Any, count: int, given: Any, what: str) -> pd.DataFrame:
    """A table is matched by its index or by a column that holds the names, or else by position."""
    index = pd.RangeIndex(count) if names is None else names
    if given is None:
        return pd.DataFrame(index=index)
    given = pd.DataFrame(given)
    if not isinstance(index, pd.RangeIndex):
        wanted = pd.Index(index.map(str))
        columns = [] if isinstance(given.index, pd.RangeIndex) else [given.index]
        columns += [column for _, column in given.items() if column.dtype.kind == "O"]
        candidates = [pd.Index(list(map(str, column))) for column in columns]
        candidates = [keys for keys in candidates if keys.is_unique or wanted.isin(keys).all()]
        keys = max(candidates, key=lambda keys: int(wanted.isin(keys).sum()), default=wanted[:0])
        if keys.equals(wanted):
            return given.set_axis(index)
        if wanted.isin(keys).any() or given.index.dtype.kind == "O":
            absent = wanted.difference(keys)
            if len(absent) or keys.has_duplicates or wanted.has_duplicates:
                problem = (
                    f"has no row for {list(absent[:4])}"
                    if len(absent)
                    else "cannot be matched, since names repeat"
                )
                raise VarstabError(f"the table of {what} {problem}")
            return given.iloc[keys.get_indexer(wanted)].set_axis(index)
        if candidates:
            _warn(
                f"no column of the table of {what} holds their names, so it is matched by position"
            )
    if len(given) != count:
        raise VarstabError(
            f"the table of {what} has {len(given)} rows, but there are {count} {what}; see features_in_rows"
        )
    return given.set_axis(index)


@dataclass
class Matrix:
    values: Array  # features x samples
    features: pd.DataFrame
    samples: pd.DataFrame

    @staticmethod
    def of(
        data: Any, features_in_rows: bool, layer: str | None, features: Any, samples: Any
    ) -> "Matrix":
        if is_anndata(data):
            stored = data.X if layer is None else data.layers[layer]
            values = np.asarray(stored.toarray() if hasattr(stored, "toarray") else stored).T
            names = data.var_names, data.obs_names
        elif isinstance(data, pd.DataFrame):
            texts = [name for name, kind in data.dtypes.items() if kind.kind not in "fiu"]
            if texts:
                raise VarstabError(
                    f"these columns are not numbers: {texts[:4]}; move them to the index, or drop them"
                )
            single = all(data.dtypes == np.float32)
            values = data.to_numpy("f4" if single else "f8", na_value=np.nan)
            values, names = (
                (values, (data.index, data.columns))
                if features_in_rows
                else (values.T, (data.columns, data.index))
            )
        else:
            data = data.toarray() if hasattr(data, "toarray") else data
            values = np.ma.filled(data.astype("f8"), np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)  # type: ignore[no-untyped-call]
            values, names = values if features_in_rows else values.T, (None, None)
        if values.ndim != 2 or values.dtype.kind not in "fiu":
            raise VarstabError(
                f"the data must be a matrix of real numbers, not {values.ndim}-dimensional {values.dtype}"
            )
        matrix = Matrix(
            values,
            _annotations(names[0], values.shape[0], features, "features"),
            _annotations(names[1], values.shape[1], samples, "samples"),
        )
        if is_anndata(data):
            matrix.features = _add_missing(matrix.features, data.var)
            matrix.samples = _add_missing(matrix.samples, data.obs)
        return matrix

    def recall(self, mark: Mark) -> str | None:
        """Takes over the samples' annotations. Gives the summary, if it still describes the values."""
        if "probes" not in mark:
            return None
        unchanged, rows = recognize(mark, self.values, self.samples.index)
        stored = pd.read_json(io.StringIO(mark["samples"]), orient="table")
        if rows is not None and not stored.empty:
            self.samples = _add_missing(self.samples, stored.iloc[rows])
        elif not stored.empty:
            _warn(
                "the samples cannot be matched with those that were normalized, so their groups and batches are not known"
            )
        if not unchanged:
            _warn("the values have changed since normalize, so logFC is a plain difference of them")
        return str(mark["summary"]) if unchanged else None

    def give(self, to: Call, options: dict[str, Any]) -> None:
        """Of the features' annotations, which may be large, only those that an option names."""
        named = [value for value in options.values() if isinstance(value, str)]
        if "id" in self.samples and any(re.search(r"\bid\b", text) for text in named):
            raise VarstabError(
                "'id' is taken for the samples' names; give that annotation another name"
            )
        to.give_matrix(self.values)
        features = self.features[[name for name in self.features if name in named]]
        for table, of_samples in (features, False), (self.samples, True):
            to.add_columns(table.drop(columns="id", errors="ignore"), of_samples)
            if not isinstance(table.index, pd.RangeIndex):
                to.add_columns(
                    pd.DataFrame({"id": [str(name) for name in table.index]}), of_samples
                )

    def with_added(self, table: pd.DataFrame) -> pd.DataFrame:
        """The samples' annotations with those that the library's `table` adds, such as the batches."""
        added = table[[name for name in table if name.startswith("normalize_")]]
        return _add_missing(self.samples.drop(columns=added.columns, errors="ignore"), added)


def _add_missing(table: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    new = more[[name for name in more if name not in table]]
    return pd.concat([table.reset_index(drop=True), new.reset_index(drop=True)], axis=1).set_axis(
        table.index
    )


def like(data: Any, values: Array, mark: Mark, features_in_rows: bool, layer: str) -> Any:
    if is_anndata(data):
        data.layers[layer] = values.T
        data.uns[MARKS] = {**data.uns.get(MARKS, {}), layer: mark}
        return data
    values = values if features_in_rows else values.T
    if not isinstance(data, pd.DataFrame):
        return _marked(values, mark)
    frame = pd.DataFrame(values, index=data.index, columns=data.columns)
    # pandas compares attributes, which an array does not allow.
    frame.attrs["varstab"] = {**mark, "fit": bytes(mark["fit"])}
    return frame
