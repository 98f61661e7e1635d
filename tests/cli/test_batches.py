"""normalize with batches and bridges, and the tests that follow it."""

import numpy as np
import pytest
from support import (
    close,
    dataset,
    fails,
    numbers,
    ok,
    read_table,
    same_bits,
    values,
    write_matrix,
    write_sheet,
)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

# A word is a batch, and a letter a sample's group; p is the pool.
BALANCED, UNBALANCED = "paaabbb paaabbb paaabbb", "paaaaab pabbbbbb paab"


def study(layout, features=3000, changed=0, seed=0):
    """Writes in.tsv and sheet.tsv. The first `changed` features are four times as high in b."""
    random = np.random.default_rng(seed)
    group = np.array(list(layout.replace(" ", "")))
    batch = np.repeat(np.arange(len(layout.split())), [len(word) for word in layout.split()])
    shape = features, len(group)
    effects = random.lognormal(0, 0.6, (features, batch.max() + 1))[:, batch]
    signal = random.lognormal(8, 1.5, (features, 1)) * effects * random.lognormal(0, 0.2, shape)
    signal[:changed, group == "b"] *= 4
    y = (signal + random.normal(100, 20, shape)) * random.uniform(0.5, 2, len(group))
    write_matrix("in.tsv", y)
    write_sheet(
        "sheet.tsv",
        group=np.where(group == "p", "NA", group),
        plex=batch + 1,
        type=np.where(group == "p", "pool", "sample"),
    )
    return y, group, batch


def normalize(bridged, options="", ranks=1):
    how = "--bridge type=pool" if bridged else "--exclude '^s(" + "|".join(pools()) + ")$'"
    return ok(
        f"normalize in.tsv --samples sheet.tsv --design ~group --batch plex {how} {options}", ranks
    )


def pools():
    return [str(j) for j, kind in enumerate(read_table("sheet.tsv")["type"]) if kind == "pool"]


@pytest.mark.parametrize("bridged", [False, True])
@pytest.mark.parametrize("layout", [BALANCED, UNBALANCED])
def test_without_a_true_change_a_twentieth_of_the_p_values_are_small(layout, bridged):
    study(layout, 10000)
    assert not normalize(bridged, "-o out.h5")["warnings"]
    summary = ok("test out.h5 -o out.tsv")
    share = (numbers(read_table("out.tsv")["P.Value"]) < 0.05).mean()
    print("below 0.05:", share)
    assert 0.04 <= share <= 0.06 and summary["batches"] == 3


@pytest.mark.parametrize("bridged", [False, True])
def test_offsets_are_those_of_the_rule(bridged):
    y, group, batch = study(UNBALANCED, 400, changed=40)
    y[:20, batch == 1] = np.nan
    y[np.random.default_rng(1).random(y.shape) < 0.03 * (group != "p")] = np.nan
    write_matrix("in.tsv", y)
    fit = normalize(bridged, "-o out.h5 --scale log2")
    kept = bridged | (group != "p")
    z, group, batch = np.exp(fit["b"]) * y[:, kept] + fit["a"], group[kept], batch[kept]
    v = np.log2((z + np.hypot(z, fit["transformation"]["knee"] / 4)) / 2)
    x = np.column_stack([np.eye(3)[batch], group == "b"])
    effects = (
        v[:, group == "p"]
        if bridged
        else np.array(
            [np.linalg.lstsq(x[np.isfinite(row)], row[np.isfinite(row)], None)[0][:3] for row in v]
        )
    )
    effects[:20, 1] = np.nan
    close(
        values("out.h5"), v - (effects - np.nanmean(effects, axis=1, keepdims=True))[:, batch], 1e-9
    )
    close([np.mean(np.array(fit["a"])[batch == k]) for k in range(3)], 0, 1e-9)
    ok("test out.h5 -o out.tsv")
    close(np.median(numbers(read_table("out.tsv")["logFC"])[:40]), 2, 0.2)


@pytest.mark.parametrize("bridged", [False, True])
def test_same_bits_and_a_saved_fit(bridged):
    y, group, _ = study(UNBALANCED, 1000)
    normalize(bridged, "-o one.h5 --save-fit fit.h5 --threads 1")
    for ranks, options in [(2, "--memory 1M"), (5, "")]:
        normalize(bridged, f"-o other.h5 {options}", ranks)
        assert same_bits("one.h5", "other.h5")
    normalize(bridged, "-o grid.h5 --grid 2x2", 4)
    close(values("grid.h5"), values("one.h5"), 1e-8)
    ok("apply fit.h5 one.h5 --inverse -o back.h5", 3)
    close(values("back.h5"), y[:, bridged | (group != "p")], 1e-10, relative=True)
    ok("apply fit.h5 back.h5 -o again.h5")
    close(values("again.h5"), values("one.h5"), 1e-10)
    assert (
        dataset("again.h5", "obs/normalize_batch") == dataset("one.h5", "obs/normalize_batch")
    ).all()


def test_a_feature_that_a_bridge_lacks_is_missing_in_that_batch_and_counted():
    y, group, batch = study(BALANCED, 500)
    y[:7, 0] = y[0, batch > 0] = np.nan  # the first feature is in one batch only, and stays
    write_matrix("in.tsv", y)
    fit = normalize(True, "-o out.h5", 2)
    assert fit["batches"]["features_unbridged"] == 6 and "6 features" in fit["warnings"][0]
    y[1:7, batch == 0] = np.nan
    assert (np.isnan(values("out.h5")) == np.isnan(y)).all()


def test_joined_files_are_their_own_batches():
    y, _, batch = study("aabb aabb", 500)
    for k in (0, 1):
        write_matrix(
            f"{k}.tsv", y[:, batch == k], names=[f"s{j}" for j in np.flatnonzero(batch == k)]
        )
    fit = ok("normalize 0.tsv 1.tsv --batch source_file -o joined.h5", 2)
    ok("normalize in.tsv --samples sheet.tsv --batch plex -o whole.h5")
    assert fit["batches"]["names"] == ["0.tsv", "1.tsv"] and same_bits("joined.h5", "whole.h5")


def test_a_later_plex_joins_by_its_bridge_alone():
    """It holds only the group b, which no other plex has."""
    study("paaaa paaaa pbbbb", changed=300)
    old, new = "--columns '^s[0-9]$'", "--columns '^s1[0-4]$'"
    normalize(True, f"{old} -o old.h5 --save-fit fit.h5")
    later = ok(f"normalize in.tsv {new} --samples sheet.tsv --reference fit.h5 -o new.h5", 2)
    assert "taking --bridge 'type=pool'" in later["log"] and not later["warnings"]
    close(values("new.h5")[:, 0], values("old.h5")[:, 0], 1e-10)
    ok("test old.h5 new.h5 -o out.tsv")
    table = read_table("out.tsv")
    folds, p = numbers(table["logFC"]), numbers(table["P.Value"])
    close([np.median(folds[:300]), np.median(folds[300:])], [1.9, 0], 0.1)
    close((p[300:] < 0.05).mean(), 0.05, 0.015)
    assert (
        "keep the effects"
        in ok(f"normalize in.tsv {new} --reference fit.h5 -o x.h5")["warnings"][0]
    )


@pytest.mark.parametrize(
    "layout, options, code, phrases",
    [
        ("aaa aaa bbb", "--design ~group --batch plex", 1, ["confounded", "group 'b' (in '3')"]),
        ("aabb aabb a", "--batch plex", 1, ["only one", "'3'"]),
        ("paab paab aab", "--batch plex --bridge type=pool", 1, ["no usable bridge", "'3'"]),
        ("paab paab", "--batch plex --bridge type=Pool", 1, ["'pool', 'sample'"]),
        ("paab paab", "--batch plex --design ~group", 1, ["'s0'", "no value"]),
        ("paab paab", "--bridge type=pool", 2, ["needs --batch"]),
        ("paab paab", "--batch plex --bridge pool", 2, ["COLUMN=VALUE"]),
    ],
)
def test_what_is_refused(layout, options, code, phrases):
    study(layout, 100)
    fails(f"normalize in.tsv --samples sheet.tsv {options} -o out.h5", *phrases, code=code, ranks=2)


def p_values(arguments):
    ok(f"test {arguments} -o out.tsv")
    return numbers(read_table("out.tsv")["P.Value"])


def test_batches_and_design_survive_splitting_and_joining():
    study(UNBALANCED, changed=100)
    normalize(True, "-o whole.h5")
    wanted = p_values("whole.h5")
    ok("convert whole.h5 --columns '^s[0-4]$' --scale log2 -o a.h5")
    ok("convert whole.h5 --exclude '^s[0-4]$' --scale log2 -o b.h5")
    ok("convert a.h5 b.h5 -o joined.h5")
    ok("apply whole.h5 in.tsv --samples sheet.tsv -o applied.h5")
    for inputs in ["a.h5 b.h5", "joined.h5", "applied.h5"]:
        close(p_values(inputs), wanted, 1e-7)
        assert "taking the design ~group;" in ok(f"test {inputs} -o t.tsv")["log"]


def test_batches_of_one_name_stay_apart():
    study("paaaaab pabbbbb")
    sheet = read_table("sheet.tsv")
    write_sheet("sheet.tsv", group=sheet["group"], type=sheet["type"], plex=[1] * 14)
    normalize(True, "--columns '^s[0-6]$' -o a.h5")
    ok("normalize in.tsv --exclude '^s[0-6]$' --samples sheet.tsv --reference a.h5 -o b.h5")
    ok("convert a.h5 b.h5 -o joined.h5")
    assert ok("test joined.h5 -o t.tsv")["batches"] == 2


def test_a_blank_bridge_is_left_out_everywhere():
    y, _, _ = study("ppaaabbb ppaaabbb", changed=100)
    y[:, 9] = np.random.default_rng(1).lognormal(4, 0.5, len(y))
    write_matrix("in.tsv", y)
    normalize(True, "-o whole.h5")
    normalize(True, "--columns '^s[0-7]$' -o a.h5")
    later = ok("normalize in.tsv --exclude '^s[0-7]$' --samples sheet.tsv --reference a.h5 -o b.h5")
    assert later["diagnostics"]["poor_samples"] == ["s9"]
    for inputs in ["whole.h5", "a.h5 b.h5"]:
        assert "'s9'" in ok(f"test {inputs} -o t.tsv")["warnings"][0]
        close(p_values(inputs), p_values(f"{inputs} --exclude '^s9$'"), 1e-9)


def test_numbered_groups_and_unknown_scales_are_pointed_out():
    study("aaabbb aaabbb aaabbb")
    ok("normalize in.tsv -o in2.tsv")
    summary = ok("test in2.tsv -o t.tsv --samples sheet.tsv --design ~group+plex")
    assert "factor(`plex`)" in summary["warnings"][0] and "only if they are log2" in summary["log"]
