"""Each method against R's numbers for a small made-up case; see data/peers/make.R."""

import numpy as np
import pytest
from support import DATA, close, numbers, ok, read_table, values, write_sheet

PEERS = DATA / "peers"


def estimate(name):
    return float(read_table(PEERS / "estimates.tsv")[name][0])


@pytest.mark.parametrize("quantile, name", [(1, "vsn.tsv"), (0.9, "vsn-trimmed.tsv")])
def test_vsn(quantile, name):
    ok(f"vsn '{PEERS}/matrix.tsv' --lts-quantile {quantile} -o out.h5")
    theirs = [numbers(column) for column in list(read_table(PEERS / name).values())[1:]]
    close(values("out.h5"), np.transpose(theirs), 1e-5)


def test_glog():
    write_sheet("sheet.tsv", group=list("abab"))
    fit = ok(f"glog '{PEERS}/matrix.tsv' --samples sheet.tsv --design '~ group' --alpha estimate")
    close([fit["lambda"], fit["alpha"]], [estimate("glog"), estimate("glog_alpha")], 1e-3, True)


@pytest.mark.parametrize("method, response", [("boxcox", "y"), ("yeojohnson", "signed")])
def test_powers(method, response):
    fit = ok(f"{method} '{PEERS}/table.tsv' --formula '{response} ~ x + g'")
    close(fit["lambda"], estimate(method), 1e-5)


def test_varfun():
    ok(f"varfun '{PEERS}/table.tsv' --x x --variance variance --df 4 --lambda 1e-4 -o out.tsv")
    ours, theirs = (read_table(path)["log_variance"] for path in ("out.tsv", PEERS / "table.tsv"))
    close(numbers(ours), numbers(theirs), 1e-6)
