"""One call of the library: its options, its data, and its messages in Python's terms."""

import itertools
import logging
import os
import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _engine

Array = NDArray[Any]
log = logging.getLogger("varstab")


class VarstabError(ValueError):
    """The data or the options cannot be used."""


class ConvergenceError(VarstabError):
    """No optimum was reached, so there is no result."""


class VarstabWarning(UserWarning):
    """There is a result, but something in it deserves a look."""


_ERRORS: dict[int, type[BaseException]] = {3: ConvergenceError, 75: KeyboardInterrupt}
_OPTIONS = list(itertools.takewhile(lambda o: o[0], map(_engine.option, itertools.count())))

# HDF5 and GSL keep state for the whole process, so calls take turns.
_turn = threading.RLock()


def _renew_turn() -> None:
    global _turn
    _turn = threading.RLock()


# A fork waits for its turn too, or the child would inherit another thread's open files.
os.register_at_fork(
    before=lambda: _turn.acquire(),
    after_in_parent=lambda: _turn.release(),
    after_in_child=_renew_turn,
)


def _reword(text: str, from_files: bool) -> str:
    """The library words its advice for the command line."""
    if not from_files:
        text = re.sub(r"the caller's \w+(: |, )| with --(exclude|na=[^ ,]*)| sheet\.tsv", "", text)
        text = text.replace("--exclude leaves samples out", "such samples can be left out")
        text = re.sub(r"use --samples-in-rows for text or .* for HDF5", "transpose it", text)
    text = text.replace("its HDF5 result", "its result")
    text = re.sub(r"'varstab (normalize|test)'", r"varstab.\1", text)
    return re.sub(
        r"(?<![\w'])--([a-z][a-z0-9-]*)", lambda flag: f"`{flag[1].replace('-', '_')}`", text
    )


def _spell(value: Any) -> str:
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    return ",".join(map(str, value)) if isinstance(value, (tuple, list)) else str(value)


def _is_list_of_contrasts(items: list[Any]) -> bool:
    return not items or isinstance(items[0], (tuple, list)) or "," in str(items[0])


def _set_options(
    session: _engine.Session, method: str, options: Mapping[str, Any], from_files: bool
) -> None:
    known = {
        name
        for name, topic, commands in _OPTIONS
        if f" {method} " in commands
        and (from_files or topic != "Reading" or name in ("zero-is-missing", "keep-zeros"))
    }
    for key, value in options.items():
        name = key.rstrip("_").replace("_", "-")
        if name not in known:
            raise TypeError(f"{key!r} is not an option of {'read' if from_files else method}")
        if name == "contrast" and isinstance(value, list) and not _is_list_of_contrasts(value):
            value = tuple(value)
        for item in value if isinstance(value, list) else [value]:
            if item is not None:
                session.set(name, _spell(item))


class Call:
    """With a communicator, this rank has the features from `first` on."""

    def __init__(self, session: _engine.Session, comm: Any) -> None:
        self.session, self.comm = session, comm
        self.first = self.rows = self.samples = 0

    def _place(self, rows: int) -> None:
        self.rows = rows
        self.first = 0 if self.comm is None else self.comm.exscan(rows) or 0

    def give_matrix(self, values: Array) -> None:
        """Features x samples, in either order."""
        single = values.dtype == np.float32
        self._place(values.shape[0])
        self.samples = values.shape[1]
        self.session.give_matrix(np.require(values, "f4" if single else "f8", "A"))

    def give_table(self, table: pd.DataFrame) -> None:
        self._place(len(table))
        self.session.give_table(len(table))
        self.add_columns(table, of_samples=False)

    def add_columns(self, table: pd.DataFrame, of_samples: bool) -> None:
        wanted, what = (self.samples, "samples") if of_samples else (self.rows, "features")
        for name, column in table.items():
            if len(column) != wanted:
                raise VarstabError(
                    f"{name!r} has {len(column)} values, but there are {wanted} {what}"
                )
            if column.dtype.kind in "Mm":  # dates are covariates, in days
                start = (
                    pd.Timestamp(0, tz=column.dt.tz)
                    if column.dtype.kind == "M"
                    else pd.Timedelta(0)
                )
                column = (column - start) / pd.Timedelta(days=1)
            if column.dtype.kind in "fiu":
                numbers = np.ascontiguousarray(column.to_numpy("f8", na_value=np.nan))
                self.session.add_column(of_samples, str(name), numbers)
            else:
                texts = [None if gap else str(cell) for cell, gap in zip(column, column.isna())]
                self.session.add_column(of_samples, str(name), texts)
            if isinstance(column.dtype, pd.CategoricalDtype):
                levels = [str(level) for level in column.cat.categories]
                self.session.order_levels(of_samples, str(name), levels)

    def values(self) -> Array:
        """This rank's features x samples."""
        values = np.empty((self.rows, self.samples), order="F")
        self.session.values(self.first, values)
        return values

    def table(self, of_samples: bool = False) -> pd.DataFrame:
        """Of the features or rows, only this rank's."""
        columns: dict[str, Any] = {}
        for name, cells, logical in self.session.table(of_samples):
            column = cells if isinstance(cells, list) else np.frombuffer(cells)
            columns[name] = pd.array(column, "boolean") if logical else column
        table = pd.DataFrame(columns)
        return table if of_samples else table.iloc[self.first : self.first + self.rows].copy()


@contextmanager
def call(
    method: str, options: Mapping[str, Any], comm: Any = None, from_files: bool = False
) -> Iterator[Call]:
    messages: list[tuple[int, str]] = []
    with _turn:
        session = _engine.Session(messages, comm is not None, 0 if comm is None else comm.py2f())
        try:
            _set_options(session, method, options, from_files)
            yield Call(session, comm)
        except _engine.Failure as failure:
            status, text = failure.args
            raise _ERRORS.get(status, VarstabError)(_reword(text, from_files)) from None
        finally:
            session.close()
            for is_warning, text in messages:
                if is_warning:
                    warnings.warn(_reword(text, from_files), VarstabWarning, stacklevel=4)
                else:
                    log.info("%s", _reword(text, from_files))
