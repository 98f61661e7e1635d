"""The functions on NumPy arrays, pandas frames and AnnData."""

import json
import os
from typing import Any

import numpy as np
import pandas as pd

from ._call import VarstabError, call
from ._containers import MARKS, NORMALIZED, Matrix, is_anndata, like, mark_of, normalized_layer
from ._marks import make_mark


def _as_column(options: dict[str, Any], name: str, table: pd.DataFrame) -> pd.DataFrame:
    """An option that names a column may be the column itself."""
    column = options.get(name)
    if column is None or isinstance(column, str):
        return table
    if len(column) != len(table):
        raise VarstabError(f"{name} has {len(column)} values, and {len(table)} are needed")
    if (
        isinstance(column, pd.Series)
        and table.index.isin(column.index).all()
        and column.index.is_unique
    ):
        column = column.loc[table.index]
    options[name] = name
    return table.assign(**{name: np.asarray(column)})


def normalize(
    data: Any,
    *,
    samples: Any = None,
    features: Any = None,
    features_in_rows: bool = False,
    layer: str | None = None,
    result_layer: str = NORMALIZED,
    reference: Any = None,
    comm: Any = None,
    **options: Any,
) -> Any:
    """Calibrates the samples on the unchanged features, and makes the noise even.

    `data` holds raw intensities, with a sample in each row unless `features_in_rows`. An array or a
    frame gives a new one. An AnnData gets the layer `result_layer`, from X or from `layer`.
    `samples` and `features` are tables of annotations. `reference` is an earlier result, or a saved
    fit's path. With the mpi4py communicator `comm`, each rank gives and gets its own features.
    The `options` are the command's, such as design="~ group", batch="plate" or scale="log2".
    """
    matrix = Matrix.of(data, features_in_rows, layer, features, samples)
    matrix.features = _as_column(options, "controls", matrix.features)
    matrix.samples = _as_column(options, "batch", matrix.samples)
    earlier = None
    if isinstance(reference, (str, os.PathLike)):
        options["reference"] = os.fspath(reference)
    elif reference is not None:
        earlier = (mark_of(reference) or {}).get("fit")
        if earlier is None:
            raise VarstabError(
                "reference must be a result of normalize, or the path of a saved fit"
            )
    with call("normalize", options, comm) as c:
        if earlier is not None:
            c.session.load_fit(bytes(earlier))
        matrix.give(c, options)
        text = c.session.run("normalize")
        values = c.values()
        mark = make_mark(text, matrix.with_added(c.table(of_samples=True)), values)
        mark["fit"] = np.frombuffer(c.session.fit(), np.uint8)
    return like(data, values, mark, features_in_rows, result_layer)


def _rows_of(table: pd.DataFrame, index: Any, text: str) -> pd.DataFrame:
    table = table.set_axis(index)
    table.attrs["varstab"] = {"summary": text}
    return table


def _normalized(
    data: Any, features_in_rows: bool, layer: str | None, features: Any, samples: Any
) -> tuple[Matrix, str | None]:
    if is_anndata(data) and layer is None:
        layer = normalized_layer(data)
    matrix = Matrix.of(data, features_in_rows, layer, features, samples)
    mark = mark_of(data, layer or "X")
    return matrix, matrix.recall(mark) if mark else None


def test(
    data: Any,
    *,
    samples: Any = None,
    features_in_rows: bool = False,
    layer: str | None = None,
    comm: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Moderated t and F statistics, with limma's column names and a row for each feature.

    `data` is a result of normalize, or any matrix on a log scale. Of an AnnData it takes `layer`,
    or else the normalized one, or else X. The `options` are the command's, such as
    contrast=("group", "treated", "control"), a list of such, or design="~ group + batch".
    """
    matrix, normalized = _normalized(data, features_in_rows, layer, None, samples)
    with call("test", options, comm) as c:
        matrix.give(c, options)
        if normalized:
            c.session.mark_normalized(normalized)
        text = c.session.run("test")
        return _rows_of(c.table().iloc[:, 1:], matrix.features.index, text)


setattr(test, "__test__", False)  # pytest would collect it wherever it is imported


def varfun(
    data: Any,
    *,
    samples: Any = None,
    features: Any = None,
    features_in_rows: bool = False,
    layer: str | None = None,
    comm: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """A smooth variance function: log_variance, fitted_variance and their band, for each row.

    With the option variance or sd, `data` is a table, as in varfun(table, x="dose", variance="s2",
    df=3). Otherwise it is a matrix of replicates, as for test.
    """
    named = [value for value in options.values() if isinstance(value, str)]
    with call("varfun", options, comm) as c:
        if "variance" in options or "sd" in options:
            table = pd.DataFrame(data)
            c.give_table(table[[name for name in table if name in named]])
            index, skipped = table.index, 0
        else:
            matrix = _normalized(data, features_in_rows, layer, features, samples)[0]
            matrix.give(c, options)
            index, skipped = matrix.features.index, 1
        text = c.session.run("varfun")
        return _rows_of(c.table().iloc[:, skipped:], index, text)


def read(*paths: "str | os.PathLike[str]", as_frame: bool = False, **options: Any) -> Any:
    """Reads any file that the command reads, and joins several by their features.

    Gives an AnnData, or with `as_frame` the values alone, with a sample in each row. The `options`
    are the command's, such as columns="^LFQ" or samples="sheet.tsv".
    """
    with call("convert", options, from_files=True) as c:
        c.session.read([os.fsencode(path) for path in paths])
        text = c.session.run("convert")
        found = json.loads(text)
        c.rows, c.samples = found["features"], found["samples"]
        values, var, obs = c.values(), c.table(), c.table(of_samples=True)
    var, obs = (table.set_index(table.columns[0]) for table in (var, obs))
    mark = make_mark(text, obs, values) if "transformation" in found else {"summary": text}
    if as_frame:
        frame = pd.DataFrame(values.T, index=obs.index, columns=var.index)
        frame.attrs["varstab"] = mark
        return frame
    import anndata

    data = anndata.AnnData(obs=obs, var=var, uns={MARKS: {"X": mark}})
    data.X = values.T
    return data


def summary(result: Any, layer: str | None = None) -> dict[str, Any]:
    """The command's JSON summary, of what any of the other functions has returned."""
    mark = mark_of(result, layer)
    if mark is None:
        raise VarstabError("this is not a result of varstab")
    record: dict[str, Any] = json.loads(mark["summary"])
    return record
