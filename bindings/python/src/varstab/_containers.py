"""NumPy arrays, pandas frames and AnnData as one kind of matrix, and back.

A result of normalize carries a mark: its summary, its samples' annotations and its fit. That lets
test know the scale and the batches, and lets the result serve as a reference.
"""

import json
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._call import Array, Call, VarstabError, VarstabWarning

Mark = dict[str, Any]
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


def mark_of(data: Any, layer: str | None = None) -> Mark | None:
    if is_anndata(data):
        marks = data.uns.get(MARKS, {})
        mark = marks.get(layer or (NORMALIZED if NORMALIZED in marks else "X"))
    else:
        mark = (
            data.attrs.get("varstab")
            if isinstance(data, pd.DataFrame)
            else getattr(data, "mark", None)
        )
    return None if mark is None else dict(mark)


def fingerprint(values: Array) -> float:
    """Enough of the values to notice arithmetic on them, or a subset."""
    return float(np.nansum(np.ascontiguousarray(values[::61])) + values.size)


def make_mark(summary: str, samples: pd.DataFrame, values: Array) -> Mark:
    columns = {
        name: [None if pd.isna(cell) else cell for cell in column.astype(object)]
        for name, column in samples.items()
    }
    return {
        "summary": summary,
        "samples": json.dumps(columns, default=bool),
        "fingerprint": fingerprint(values),
    }


def _annotations(names: Any, count: int, given: Any, what: str) -> pd.DataFrame:
    """A given table is matched by its index, or by position if either side has no names."""
    table = pd.DataFrame(index=pd.RangeIndex(count) if names is None else names)
    if given is None:
        return table
    given = pd.DataFrame(given)
    if isinstance(table.index, pd.RangeIndex) or isinstance(given.index, pd.RangeIndex):
        if len(given) != count:
            raise VarstabError(
                f"the table of {what} has {len(given)} rows, but there are {count} {what}; see features_in_rows"
            )
        return given.set_axis(table.index)
    absent = table.index.difference(given.index)
    if len(absent):
        raise VarstabError(f"the index of the table of {what} lacks {list(absent[:4])}")
    return given if given.index.equals(table.index) else given.loc[table.index]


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

    def recall(self, mark: Mark, trusted: bool) -> str | None:
        """Takes over the samples' annotations. Gives the summary, if it still describes the values."""
        stored = pd.DataFrame(json.loads(mark["samples"]))
        names = self.samples.index.astype(str)
        if (
            not isinstance(self.samples.index, pd.RangeIndex)
            and names.isin(stored.iloc[:, 0]).all()
        ):
            stored = stored.set_index(stored.columns[0]).loc[names].reset_index()
        if len(stored) == len(self.samples):
            self.samples = _add_missing(self.samples, stored.iloc[:, 1:])
        if trusted or mark["fingerprint"] == fingerprint(self.values):
            return str(mark["summary"]) if '"transformation"' in mark["summary"] else None
        warnings.warn(
            "the values have changed since normalize, so logFC is a plain difference of them; "
            "filter before normalize or after test, or keep them in an AnnData",
            VarstabWarning,
            stacklevel=3,
        )
        return None

    def give(self, to: Call, feature_columns: list[Any]) -> None:
        """Of the features' annotations, which may be large, only those that are named."""
        to.give_matrix(self.values)
        features = self.features[[name for name in self.features if name in feature_columns]]
        for table, of_samples in (features, False), (self.samples, True):
            to.add_columns(table.drop(columns="id", errors="ignore"), of_samples)
            if not isinstance(table.index, pd.RangeIndex):
                to.add_columns(
                    pd.DataFrame({"id": [str(name) for name in table.index]}), of_samples
                )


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
