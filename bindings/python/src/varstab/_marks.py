"""What a result of normalize remembers: its summary, its samples' annotations and its fit.

With these, test knows the scale and the batches, and the result can serve as a reference. But users
filter, sort, rename and rescale a result, and the mark stays on it. So the mark also has probes: the
few cells whose fractional part lies in a narrow window. Those of any subset, in any order, are among
them and tell which sample each is, and those of changed values are not.
"""

import json
from typing import Any

import numpy as np
import pandas as pd

from ._call import Array

Mark = dict[str, Any]
PROBES_OF_A_SAMPLE = 24
WINDOW_START = 0.37  # clear of whole numbers and halves


def _probes(values: Array, width: float) -> tuple[Array, Array]:
    """Their values, and their samples."""
    found = []
    with np.errstate(invalid="ignore"):
        for column in values.T:
            fraction = column - np.floor(column)
            found.append(column[(fraction > WINDOW_START) & (fraction < WINDOW_START + width)])
    owners = np.repeat(np.arange(len(found)), [len(cells) for cells in found])
    return np.concatenate(found).astype("f8"), owners


def make_mark(summary: str, samples: pd.DataFrame, values: Array) -> Mark:
    """`samples` has the names as its index. All is text, which pandas and AnnData both keep."""
    width = min(PROBES_OF_A_SAMPLE / max(len(values), 1), 0.5)
    kept = samples.reset_index(drop=True).rename(columns=str)
    cells, owners = _probes(values, width)
    return {
        "summary": summary,
        "samples": kept.to_json(orient="table", index=False, double_precision=15),
        "probes": json.dumps(
            [width, cells.tobytes().hex(), owners.tolist(), list(map(str, samples.index))]
        ),
    }


def recognize(mark: Mark, values: Array, names: Any) -> tuple[bool, Array | None]:
    """Whether the values are still the mark's, and which of its samples each is, if that is known."""
    width, text, owners, stored_names = json.loads(mark["probes"])
    stored = pd.Series(owners, np.frombuffer(bytes.fromhex(text)), dtype="f8")
    cells, samples = _probes(values, width)
    # Some cells may have been imputed, and those at a floor are the same in several samples.
    unchanged = not len(cells) or np.isin(cells, stored.index).mean() > 0.5
    votes = stored[~stored.index.duplicated(keep=False)].reindex(cells).set_axis(samples).dropna()
    by_value = votes.groupby(level=0).median().reindex(range(values.shape[1])).to_numpy()
    by_name = pd.Series(range(len(stored_names)), stored_names, dtype="f8")
    by_name = (
        by_name[~by_name.index.duplicated(keep=False)].reindex(list(map(str, names))).to_numpy()
    )
    known = ~np.isnan(by_value) & unchanged
    names_hold = (by_name == by_value)[known].all()
    rows = np.where(known, by_value, by_name if names_hold else np.nan)
    return bool(unchanged), None if np.isnan(rows).any() else rows.astype(int)
