"""The Python package against the command, and as a guest in its host."""

import locale
import multiprocessing
import os
import pickle
import resource
import shlex
import signal
import subprocess
import sys
import warnings
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import varstab
from sklearn import preprocessing
from sklearn.utils.estimator_checks import check_estimator
from support import (
    ROOT,
    blocks,
    close,
    experiment,
    intensities,
    numbers,
    ok,
    read_table,
    values,
    write_hdf5,
    write_matrix,
    write_sheet,
    write_table,
)

GROUP, DAY = list("aaaabbbb"), list("xyxyxyxy")


@pytest.fixture
def y():
    """Features x samples, which the command finds in in.tsv."""
    y = experiment(600, 8, missing=0.05, changed=0.1).y
    write_matrix("in.tsv", y)
    write_sheet("sheet.tsv", group=GROUP, day=DAY)
    return y


def frame_of(y):
    return pd.DataFrame(y.T, [f"s{j}" for j in range(y.shape[1])], [f"g{i}" for i in range(len(y))])


@pytest.mark.parametrize("kind", ["array", "rows", "frame", "anndata", "file"])
def test_normalize_and_test_give_the_commands_numbers(y, kind):
    if kind in ("array", "rows"):  # the names order the batches, so take those that an array gets
        names = [f"sample{j + 1}" for j in range(8)]
        write_matrix("in.tsv", y, names=names)
        write_table("sheet.tsv", sample=names, group=GROUP, day=DAY)
    ok("normalize in.tsv --samples sheet.tsv --design '~ group' --batch day -o out.h5")
    ok("test out.h5 --contrast group,b,a -o changes.tsv")
    sheet = pd.read_csv("sheet.tsv", sep="\t", index_col=0)
    data, extra = {
        "array": lambda: (np.ascontiguousarray(y.T), {"samples": {"group": GROUP, "day": DAY}}),
        "rows": lambda: (y, {"samples": sheet}),
        "frame": lambda: (frame_of(y), {"samples": sheet[::-1]}),
        "anndata": lambda: (anndata.AnnData(frame_of(y), obs=sheet, dtype="f8"), {}),
        "file": lambda: (varstab.read("in.tsv", samples="sheet.tsv"), {}),
    }[kind]()
    side = {"features_in_rows": kind == "rows"}
    result = varstab.normalize(data, design="~ group", batch="day", **extra, **side)
    result = pickle.loads(pickle.dumps(result))
    if kind == "anndata":
        result.write_h5ad("kept.h5ad")
        result = anndata.read_h5ad("kept.h5ad")
    got = np.asarray(result.layers["normalized"] if hasattr(result, "layers") else result)
    close(got if kind == "rows" else got.T, values("out.h5"), 0)
    changes = varstab.test(result, contrast=("group", "b", "a"), **side)
    for name, column in list(read_table("changes.tsv").items())[1:]:
        close(changes[name], numbers(column), 0)
    assert changes.index[7] == (7 if kind in ("array", "rows") else "g7")
    assert varstab.summary(result)["batches"]["names"] == ["x", "y"]


def test_a_stored_result_is_read_with_its_scale_and_changed_values_lose_it(y):
    ok("normalize in.tsv --samples sheet.tsv -o out.h5")
    ok("test out.h5 --contrast group,b,a -o changes.tsv")
    for data in varstab.read("out.h5"), varstab.read("out.h5", as_frame=True):
        close(
            varstab.test(data, contrast="group,b,a")["logFC"],
            numbers(read_table("changes.tsv")["logFC"]),
            0,
        )
    data.iloc[:] *= 2
    with pytest.warns(varstab.VarstabWarning, match="have changed"):
        assert not varstab.summary(varstab.test(data, contrast="group,b,a"))["normalized"]


def log_folds(data, **options):
    return varstab.test(data, contrast=["group", "b", "a"], **options)["logFC"].to_numpy()


@pytest.mark.filterwarnings("error::varstab.VarstabWarning")
def test_samples_keep_their_groups_and_batches_however_they_are_moved(y):
    sheet, frame = pd.read_csv("sheet.tsv", sep="\t"), frame_of(y)
    result = varstab.normalize(frame, samples=sheet, design="~ group", batch="day")
    wanted = log_folds(result)
    assert np.nanmedian(wanted[:60]) > 1
    for table in sheet[::-1], sheet.sort_values("day").reset_index(drop=True).iloc[:, ::-1]:
        close(
            log_folds(varstab.normalize(frame, samples=table, design="~ group", batch="day")),
            wanted,
            0,
        )
    for moved in result[::-1].reset_index(drop=True), result[::-1].rename(index=str.upper):
        close(log_folds(moved), wanted, 1e-12)
    close(log_folds(result.iloc[::-1, :300]), wanted[:300], 1e-12)
    data = anndata.AnnData(frame, dtype="f8")
    varstab.normalize(data, samples=sheet, design="~ group", batch="day", result_layer="mine")
    data = data[::-1, :300].copy()
    data.obs_names = list("ABCDEFGH")
    close(log_folds(data), wanted[:300], 1e-12)
    data.layers["mine"] -= 1.234
    with pytest.warns(varstab.VarstabWarning) as caught:
        log_folds(data, samples={"group": GROUP})
    assert "cannot be matched" in str(caught[0].message) and "changed" in str(caught[1].message)
    with pytest.raises(varstab.VarstabError, match="no row for"):
        varstab.normalize(frame, samples=sheet[1:])
    with pytest.warns(varstab.VarstabWarning, match="by position"):
        varstab.normalize(frame, samples=sheet.assign(sample=list("abcdefgh")))


def test_annotations_keep_their_kinds(y):
    days = np.array([0, 3, 1, 9, 4, 4, 7, 2])
    sheet = {
        "group": pd.Categorical(GROUP, ["b", "a"]),
        "dose": [0.0] * 4 + [1e5] * 4,
        "date": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
        "days": days,
        "id": list("wxyzwxyz"),
    }
    result = varstab.normalize(frame_of(y), samples=sheet)
    close(varstab.test(result, design="~ group")["logFC"], -log_folds(result), 1e-12)
    close(varstab.test(result, contrast=["dose", 1e5, 0.0])["logFC"], log_folds(result), 1e-12)
    close(varstab.test(result, term="date")["t"], varstab.test(result, term="days")["t"], 1e-6)
    with pytest.raises(varstab.VarstabError, match="another name"):
        varstab.test(result, design="~ group + id")


@pytest.mark.filterwarnings("ignore::varstab.VarstabWarning")
def test_a_new_sample_does_not_depend_on_the_others(y):
    model, new = varstab.Normalizer().fit(np.where(y > 0, y, 0).T), abs(y.T[:2]) * 1.1
    new[0, :3], new[1, 5] = 0, -1
    close(model.transform(new)[0], model.transform(new[:1])[0], 0)


def test_a_reference(y):
    ok("normalize in.tsv --columns 's[0-4]' --save-fit fit.h5")
    ok("normalize in.tsv --columns 's[5-7]' --reference fit.h5 --grid 1x1 -o new.h5")
    earlier, later = frame_of(y)[:5], frame_of(y)[5:]
    for reference in varstab.normalize(earlier), Path("fit.h5"):
        close(varstab.normalize(later, reference=reference).T, values("new.h5"), 0)


def test_varfun(y):
    ok("varfun in.tsv -o out.tsv")
    table = varstab.varfun(frame_of(y))
    close(table["log_variance"], numbers(read_table("out.tsv")["log_variance"]), 0)
    again = varstab.varfun(table, x="mean", variance="variance", df="df")
    close(again["log_variance"], table["log_variance"], 1e-9)


@pytest.mark.parametrize("kind, method", [(varstab.Normalizer, "normalize"), (varstab.VSN, "vsn")])
@pytest.mark.parametrize("precision", ["f8", "f4"])
def test_transformers_give_the_commands_numbers(y, kind, method, precision):
    x = y.T.astype(precision)
    write_hdf5("old.h5", X=x[:5])
    write_hdf5("new.h5", X=x[5:])
    ok(f"{method} old.h5 -o fit.h5")
    ok(f"{method} new.h5 --reference fit.h5 -o out.h5")
    model = kind()
    close(model.fit_transform(x[:5]).T, values("fit.h5"), 0)
    model = pickle.loads(pickle.dumps(model))
    close(model.transform(x[::-1])[::-1].T, np.hstack([values("fit.h5"), values("out.h5")]), 1e-12)
    Path("saved.h5").write_bytes(model.fit_)
    assert ok("info saved.h5")["b"] == model.summary_["b"]


@pytest.mark.parametrize("method", ["yeo-johnson", "box-cox"])
def test_the_power_transformer(method):
    x = np.random.default_rng(0).lognormal([0, 1, 2], [1, 0.5, 0.2], (300, 3))
    x[3, 1] = np.nan
    ours, theirs = varstab.PowerTransformer(method), preprocessing.PowerTransformer(method)
    close(ours.fit_transform(x), theirs.fit_transform(x), 1e-5)
    close(ours.inverse_transform(ours.transform(x[:9])), x[:9], 1e-9)
    write_hdf5("in.h5", X=x.T)
    assert list(ours.lambdas_) == ok(f"{method.replace('-', '')} in.h5 --each-column")["lambda"]


def checks_that_fail(estimator):
    failures = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for instance, check in check_estimator(estimator, generate_only=True):
            try:
                check(instance)
            except Exception as error:
                failures[check.func.__name__] = error
    return failures


def test_scikit_learns_checks():
    assert checks_that_fail(varstab.PowerTransformer()) == {}


# These fit matrices of at most 10 features, which is refused. With more features they pass.
TOO_FEW_FEATURES = """dict_unchanged dont_overwrite_parameters dtype_object estimators_dtypes
estimators_fit_returns_self estimators_overwrite_params estimators_pickle fit2d_1feature
fit2d_predict1d fit_check_is_fitted fit_idempotent fit_score_takes_y methods_sample_order_invariance
methods_subset_invariance n_features_in pipeline_consistency transformer_data_not_an_array
transformer_general transformer_preserve_dtypes""".split()


class Widened:
    """Gives each sample 100 more features, which depend on that sample alone."""

    def _check(self, X, fitting, fewest=1):
        X = super()._check(X, fitting, fewest)
        seeds = [zlib.crc32(np.array(row, "f8").tobytes()) for row in X]
        noise = np.array([np.random.default_rng(seed).lognormal(0, 0.2, 100) for seed in seeds])
        return np.hstack([X, noise * np.geomspace(0.1, 1000, 100)])


class WideNormalizer(Widened, varstab.Normalizer):
    pass


class WideVSN(Widened, varstab.VSN):
    pass


@pytest.mark.parametrize(
    "kind, wide", [(varstab.Normalizer, WideNormalizer), (varstab.VSN, WideVSN)]
)
def test_scikit_learns_checks_of_the_calibrations(kind, wide):
    refused = checks_that_fail(kind())
    assert set(refused) <= {f"check_{name}" for name in TOO_FEW_FEATURES}
    for error in refused.values():
        assert any(isinstance(e, varstab.VarstabError) for e in (error, error.__cause__))
    assert checks_that_fail(wide()) == {}


def test_errors_and_warnings_are_pythons(y):
    with pytest.raises(varstab.VarstabError, match="too few features.*min_features"):
        varstab.VSN().fit(y[:20].T)
    with pytest.raises(varstab.ConvergenceError, match="copies"):
        varstab.normalize(np.tile(y[:, 0], (3, 1)))
    with pytest.raises(TypeError, match="'shift' is not an option"):
        varstab.normalize(y.T, shift=1)
    with pytest.raises(varstab.VarstabError, match="has 3 rows, but there are 8 samples"):
        varstab.normalize(y.T, samples={"group": [1, 2, 3]})
    with pytest.raises(varstab.VarstabError, match="absent.tsv"):
        varstab.read("absent.tsv")
    for bad in np.ones(5), np.ones((0, 4)), np.full((4, 50), np.inf), frame_of(y).assign(note="x"):
        with pytest.raises(varstab.VarstabError):
            varstab.normalize(bad)
    model = varstab.VSN().fit(y.T)
    model.fit_ = model.fit_[:3000]
    with pytest.raises(varstab.VarstabError, match="damaged"):
        model.transform(y.T)
    with pytest.warns(varstab.VarstabWarning, match="log"):
        varstab.normalize(np.log2(abs(y.T) + 50))


def test_advice_names_an_argument_that_works(y):
    zeros = np.where(y > 0, y, 0).T
    with pytest.warns(varstab.VarstabWarning, match="`keep_zeros` takes"):
        assert np.isnan(varstab.normalize(zeros)).any()
    with pytest.warns(varstab.VarstabWarning, match="floor"):
        assert not np.isnan(varstab.normalize(zeros, keep_zeros=True)).any()


def fit_vsn(seed):
    return varstab.VSN(threads=2).fit_transform(intensities(3000, seed=seed).T)


def test_forked_workers_and_threads():
    here = [fit_vsn(seed) for seed in range(4)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        close(pool.map_async(fit_vsn, range(4)).get(60), here, 0)
    with ThreadPoolExecutor(4) as pool:
        close(list(pool.map(fit_vsn, range(4))), here, 0)


def test_a_fork_while_another_thread_writes():
    x = intensities(2000).T
    with ThreadPoolExecutor(1) as thread:
        writes = [thread.submit(varstab.normalize, x, save_fit="fit.h5") for _ in range(60)]
        while not writes[-1].done():
            child = multiprocessing.get_context("fork").Process(target=varstab.normalize, args=[x])
            child.start()
            child.join(60)
            assert child.exitcode == 0


def test_the_host_is_left_alone(y):
    def state():
        lines = Path("/proc/self/status").read_text().splitlines()
        handled = [
            line
            for line in lines
            if line.startswith(("SigIgn", "SigCgt", "SigBlk", "Cpus_allowed:"))
        ]
        return handled, locale.setlocale(locale.LC_ALL), dict(os.environ)

    before = state()
    varstab.normalize(y.T)
    assert state() == before


def test_an_interrupt_stops_a_fit(monkeypatch):
    """The fit would write its file if it went on."""
    x, give = intensities(200000, 60).T, varstab._containers.Matrix.give

    def give_and_set_an_alarm(*arguments):
        give(*arguments)
        signal.setitimer(signal.ITIMER_REAL, 0.005)

    earlier = signal.signal(signal.SIGALRM, signal.default_int_handler)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(varstab._containers.Matrix, "give", give_and_set_an_alarm)
        varstab.normalize(x, save_fit="fit.h5", threads=1)
    signal.signal(signal.SIGALRM, earlier)
    assert os.listdir() == [] and varstab.normalize(x[:4, :500]).shape == (4, 500)


def test_a_thousand_fits_do_not_grow_the_process():
    x = intensities(200, 4).T

    def size_after(count):
        for _ in range(count):
            varstab.VSN().fit(x).transform(x)
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()

    before = size_after(100)
    growth = size_after(1000) - before
    print("growth:", growth)
    assert growth < 1e6


@pytest.mark.parametrize("ranks", [2, 3])
def test_each_rank_gives_its_own_rows(y, ranks):
    pytest.importorskip("mpi4py")
    np.save("y.npy", y)
    script = f"""
import numpy as np, varstab
from mpi4py import MPI
comm, y = MPI.COMM_WORLD, np.load("y.npy")
own = np.array_split(np.arange(len(y)), [70, 70][: comm.size - 1])[comm.rank]
options = dict(features_in_rows=True, samples={{"group": {GROUP}}})
whole, part = varstab.normalize(y, **options), varstab.normalize(y[own], comm=comm, **options)
np.testing.assert_array_equal(part, whole[own])
whole, part = varstab.test(whole, **options), varstab.test(part, comm=comm, **options)
np.testing.assert_array_equal(part, whole.iloc[own])
whole, part = varstab.PowerTransformer().fit(y), varstab.PowerTransformer().fit(y[own], comm=comm)
np.testing.assert_array_equal(part.transform(y), whole.transform(y))
"""
    launcher = [*shlex.split(os.environ["VARSTAB_LAUNCHER"]), str(ranks)]
    subprocess.run(
        [*launcher, sys.executable, "-m", "mpi4py", "-c", script], check=True, timeout=100
    )


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_examples(page):
    subprocess.run([sys.executable, ROOT / "docs/tutorial/make_data.py"], check=True)
    names = {}
    for language, text in blocks(page):
        if language == "python" and "mpi4py" not in text:
            exec(text, names)
    assert (names["changes"]["adj.P.Val"] < 0.05).sum() > 200
