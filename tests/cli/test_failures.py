"""Bad input, bad usage and faults of the machine: one message, the right code, no hang, no debris."""

import errno
import itertools
import os
import resource
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import command, fails, intensities, ok, run, same_bits, write_hdf5, write_matrix


def fault(call, what, file, use=1, rank=None):
    # LD_PRELOAD cannot hold a path with a space.
    folders = [str(Path(shutil.which("varstab")).parent), os.environ.get("LD_LIBRARY_PATH")]
    chosen = {} if rank is None else {"FAULT_RANK": str(rank)}
    return {
        "env": {
            **os.environ,
            "LD_LIBRARY_PATH": ":".join(filter(None, folders)),
            "LD_PRELOAD": "libfaults.so",
            "FAULT": f"{call}:{int(what)}:{use}",
            "FAULT_FILE": file,
            **chosen,
        }
    }


@pytest.fixture(autouse=True)
def inputs(in_own_folder):
    write_hdf5("in.h5", X=intensities(2000).T)


@pytest.mark.parametrize("ranks", [1, 3])
def test_bad_input(ranks):
    y = intensities()
    write_matrix("one.tsv", y[:, :1])
    write_matrix("few.tsv", y[:20])
    write_matrix("constant.tsv", np.column_stack([y, np.full(400, 7)]))
    write_hdf5("empty.h5", X=np.column_stack([y, np.full(400, np.nan)]).T)
    Path("cell.tsv").write_text(Path("few.tsv").read_text() + "g\t1\t2\tx\t4\t5\n")
    Path("cut.h5").write_bytes(Path("in.h5").read_bytes()[:30000])
    for path, *phrases in [
        ("absent.tsv", "No such file"),
        ("cut.h5", "truncated"),
        ("cell.tsv", "line 22", "'s2'"),
        ("one.tsv", "only one sample", "--reference"),
        ("few.tsv", "20", "42", "--min-features"),
        ("constant.tsv", "'s5'", "constant"),
        ("empty.h5", "'sample6'", "no values"),
    ]:
        fails(f"vsn {path} -o out.h5", path, *phrases, ranks=ranks)
    fails("vsn in.h5 -o absent/out.h5", "absent/out.h5", "folder", ranks=ranks)


def test_an_input_is_never_overwritten():
    os.symlink("in.h5", "link.h5")
    before = Path("in.h5").read_bytes()
    for options in (
        "-o ./in.h5",
        "-o link.h5",
        "-o out.h5 --save-fit in.h5",
        "-o out.h5 --report in.h5",
    ):
        fails(f"vsn in.h5 {options}", "never overwritten")
    assert Path("in.h5").read_bytes() == before


@pytest.mark.parametrize(
    "arguments, phrase",
    [
        ("quantile in.h5", "no command 'quantile'"),
        ("vsn in.h5", "-o"),
        ("vsn -o out.h5", "input is missing"),
        ("vsn in.h5 -o out.xlsx", "end it in .h5"),
        ("vsn in.h5 -o out.h5 --lts-quantil 1", "did you mean --lts-quantile"),
        ("vsn in.h5 -o out.h5 --lts-quantile 2", "from 0.5 to 1"),
        ("vsn in.h5 -o out.h5 --shift 1", "not an option of vsn"),
        ("vsn in.h5 -o out.h5 --grid 3x1", "needs 3 ranks"),
        ("vsn in.h5 -o out.h5 --columns '('", "regular expression"),
        ("vsn in.h5 -o out.h5 --save-fit out.h5", "same file"),
        ("convert in.h5 - -o out.h5", "first input"),
        ("glog in.h5 --alpha some", "'some'"),
        ("simulate -o out.h5 --features many", "whole number"),
    ],
)
def test_bad_usage(arguments, phrase):
    fails(arguments, phrase, code=2, ranks=2)


def test_help_and_quiet():
    assert (
        "--lts-quantile Q" in run("vsn --help").stdout
        and run("--version", 2).stdout.count("varstab") == 1
    )
    done = run("vsn in.h5 -o out.h5 --quiet")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("folder", ["09:00", "long" * 60])
def test_names_that_mpi_io_cannot_take(folder):
    os.mkdir(folder)
    ok(f"convert in.h5 -o {folder}/out.h5 --grid 2x2", 4)
    assert same_bits("in.h5", f"{folder}/out.h5")


def test_alone_in_a_step_of_slurm_and_side_by_side():
    step = {
        "SLURM_JOBID": "1",
        "SLURM_NODELIST": "localhost",
        "SLURM_STEP_ID": "0",
        "SLURM_STEP_NUM_TASKS": "1",
    }
    assert ok("info in.h5", env={**os.environ, **step})["ranks"] == 1
    with ThreadPoolExecutor(4) as pool:
        assert all(done.returncode == 0 for done in pool.map(run, ["info in.h5"] * 24))


class TestFaults:
    @pytest.fixture(autouse=True)
    def earlier_output_survives(self, inputs):
        for name in ("out.h5", "out.tsv", "r.html"):
            Path(name).write_text("earlier")
        before = {name: Path(name).read_bytes() for name in os.listdir()}
        yield
        assert all(Path(name).read_bytes() == content for name, content in before.items())

    def test_a_read_error_on_one_rank(self):
        fails(
            "vsn in.h5 -o out.h5",
            "in.h5",
            "Input/output error",
            ranks=3,
            **fault("read", errno.EIO, "in.h5", 5, rank=1),
        )

    @pytest.mark.parametrize("ranks", [1, 2])
    @pytest.mark.parametrize(
        "output, call",
        [("out.h5", "allocate"), ("out.h5", "write"), ("out.h5", "sync"), ("out.tsv", "write")],
    )
    def test_a_full_disk(self, output, call, ranks):
        fails(
            f"vsn in.h5 -o {output} --report r.html",
            output,
            "No space left",
            ranks=ranks,
            **fault(call, errno.ENOSPC, f".{output}.partial"),
        )

    def test_a_write_error_on_one_rank(self):
        done = run("vsn in.h5 -o out.h5", 2, **fault("write", errno.EIO, ".out.h5.partial", rank=1))
        assert done.returncode == 1 and "out.h5: cannot write" in done.stderr

    def test_a_limit_on_file_size(self):
        ok("simulate --features 200000 -o large.h5")
        for output in ("out.h5", "out.tsv"):
            fails(
                f"convert large.h5 -o {output}",
                "too large",
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9 << 20, 9 << 20)),
            )

    @pytest.mark.parametrize("rank", [0, 1])
    @pytest.mark.parametrize(
        "call, file, use",
        [
            ("read", "in.h5", 5),
            ("read", "in.h5", 150),
            ("write", ".out.h5", 1),
            ("sync", ".out.h5", 1),
        ],
    )
    def test_a_rank_is_killed_while_reading_fitting_or_writing(self, call, file, use, rank):
        done = run(
            "vsn in.h5 -o out.h5 --memory 1M", 2, **fault(call, -signal.SIGKILL, file, use, rank)
        )
        assert done.returncode not in (0, 1, 2, 3)

    def test_termination_leaves_no_debris(self):
        before = sorted(os.listdir())
        assert (
            run("vsn in.h5 -o out.h5", **fault("sync", -signal.SIGTERM, ".out.h5")).returncode
            == -signal.SIGTERM
        )
        assert sorted(os.listdir()) == before


@pytest.mark.parametrize(
    "options, name, ranks, rank",
    [
        ("-o out.h5", "out.h5", 1, 0),
        ("-o out.h5", "out.h5", 2, 0),
        ("-o out.h5", "out.h5", 2, 1),
        ("-o out.tsv.gz", "out.tsv.gz", 2, 0),
        ("--save-fit fit.h5", "fit.h5", 1, 0),
        ("--report r.html", "r.html", 1, 0),
        ("-o out.tsv --checkpoint state --checkpoint-interval 0", "state", 1, 0),
    ],
)
def test_any_write_that_is_lost_behind_is_an_error(options, name, ranks, rank):
    """Each write in turn, until there is none left to lose."""
    write_hdf5("small.h5", X=intensities(300, 2).T)
    ok("vsn small.h5 --lts-quantile 1 -o plain.h5")
    for use in itertools.count(1):
        if name != "state":
            Path(name).write_text("earlier")
        late = fault("late", errno.EDQUOT, f".{name}.partial", use, rank)
        done = run(f"vsn small.h5 --lts-quantile 1 {options}", ranks, **late)
        if done.returncode == 0 and (name, rank, use) == ("out.h5", 0, 2):
            # HDF5 writes its superblock again as it opens the file, and a later write replaces it.
            assert same_bits("plain.h5", "out.h5")
            continue
        if done.returncode == 0:
            break
        assert done.returncode == 1 and f"{name}: cannot write" in done.stderr
        if name == "state":
            Path(name).unlink(missing_ok=True)
        else:
            assert Path(name).read_text() == "earlier"
    assert use > 1
    if name == "out.h5":
        assert same_bits("plain.h5", "out.h5")


@pytest.mark.parametrize("name", ["out.h5", "out.tsv"])
@pytest.mark.parametrize("ranks, rank", [(1, 0), (2, 0), (2, 1)])
@pytest.mark.parametrize("call", ["write", "sync", "close"])
def test_each_write_flush_and_close_may_fail(call, ranks, rank, name):
    """A close that fails after a good flush loses nothing, and may pass. So a signal at the same
    call shows when there is none left."""
    write_hdf5("wide.h5", X=np.ones((60, 10000), "f4"))  # enough for two ranks to write
    ok(f"convert wide.h5 -o {name}")
    whole = Path(name).read_bytes()
    for use in itertools.count(1):
        Path(name).write_text("earlier")
        job, partial = f"convert wide.h5 -o {name}", f".{name}.partial"
        done = run(job, ranks, **fault(call, errno.EDQUOT, partial, use, rank))
        if done.returncode == 0:
            assert (
                same_bits("wide.h5", name) if name == "out.h5" else Path(name).read_bytes() == whole
            )
            if run(job, ranks, **fault(call, -signal.SIGTERM, partial, use, rank)).returncode == 0:
                break
        else:
            assert done.returncode == 1 and f"{name}: cannot write" in done.stderr
            assert Path(name).read_text() == "earlier"
    assert use > 1


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_file_system_without_locks(ranks):
    ok("vsn in.h5 -o out.h5", ranks, **fault("lock", errno.ENOLCK, ".h5"))


class TestCheckpoints:
    def stop(self, arguments, number=signal.SIGUSR1, saves=6, ranks=1):
        done = run(
            f"{arguments} --checkpoint state --checkpoint-interval 0",
            ranks,
            **fault("sync", -number, ".state", saves),
        )
        assert done.returncode == 75 and "resume" in done.stderr and not os.path.exists("out.h5")

    @pytest.mark.parametrize(
        "method", ["normalize", "vsn", "glog --alpha per-sample --criterion skewness"]
    )
    def test_a_resumed_run_gives_the_same_bits(self, method):
        plain = ok(f"{method} in.h5 -o plain.h5")
        self.stop(f"{method} in.h5 -o out.h5", signal.SIGTERM, saves=1, ranks=2)
        self.stop(f"{method} in.h5 -o out.h5", saves=9)
        resumed = ok(f"{method} in.h5 -o out.h5 --checkpoint state --memory 1M", 3)
        assert same_bits("plain.h5", "out.h5") and not os.path.exists("state")
        assert resumed["passes"] < plain["passes"] - 5

    @pytest.mark.parametrize("method", ["normalize", "vsn"])
    def test_a_resumed_reference_fits_only_the_samples_that_are_left(self, method):
        ok(f"{method} in.h5 --save-fit fit.h5")
        arguments = f"{method} in.h5 --reference fit.h5"
        ok(f"{arguments} -o plain.h5")
        self.stop(f"{arguments} -o out.h5", saves=2, ranks=2)
        resumed = ok(f"{arguments} -o out.h5 --checkpoint state --verbose", 3)
        assert same_bits("plain.h5", "out.h5") and "3 of 5 samples are fitted" in resumed["log"]

    def test_a_stop_is_heard_while_the_hessian_is_assembled(self):
        saves = ok("vsn in.h5 -o plain.h5")["passes"]
        while (
            run(
                "vsn in.h5 -o plain.h5 --checkpoint state --checkpoint-interval 0",
                **fault("sync", -signal.SIGUSR1, ".state", saves),
            ).returncode
            == 0
        ):
            saves -= 1
            assert saves > 0
        os.remove("state")
        self.stop("vsn in.h5 -o out.h5 --se", saves=saves + 1)

    @pytest.mark.parametrize("method", ["normalize", "vsn", "glog"])
    @pytest.mark.parametrize("ranks", [1, 2])
    def test_a_stop_while_writing_keeps_the_fit_and_no_partial_file(self, method, ranks):
        plain = ok(f"{method} in.h5 -o plain.h5")
        arguments = f"{method} in.h5 -o out.h5 --checkpoint state"
        done = run(arguments, ranks, **fault("sync", -signal.SIGUSR1, ".out.h5"))
        assert done.returncode == 75 and sorted(os.listdir()) == ["in.h5", "plain.h5", "state"]
        assert ok(arguments)["passes"] < plain["passes"] and same_bits("plain.h5", "out.h5")

    def test_a_stop_while_reading_is_heard(self):
        write_matrix("in.tsv", intensities(60000))
        done = run(
            "vsn in.tsv -o out.h5 --checkpoint state", **fault("read", -signal.SIGUSR1, "in.tsv", 3)
        )
        assert done.returncode == 75 and "while reading" in done.stderr

    def test_another_runs_checkpoint_is_refused(self):
        self.stop("vsn in.h5 -o out.h5")
        y = intensities(2000)
        y[1999, 4] += 1
        write_hdf5("other.h5", X=y.T)
        fails("vsn other.h5 -o out.h5 --checkpoint state", "other data")
        fails("vsn in.h5 -o out.h5 --checkpoint state --lts-quantile 0.8", "other options", ranks=2)
        Path("state").write_bytes(Path("state").read_bytes()[:-8])
        fails("vsn in.h5 -o out.h5 --checkpoint state", "damaged")


def test_tasks_that_cannot_find_each_other_must_not_share_an_output():
    step = {**os.environ, "SLURM_STEP_NUM_TASKS": "2", "SLURM_STEP_ID": "3"}
    os.mkfifo("slow.tsv")
    first = subprocess.Popen(command("convert slow.tsv -o out.h5"), env=step)
    with open("slow.tsv", "w") as pipe:  # which opens once the first task reads
        fails("convert in.h5 -o out.h5", "out.h5", "another task", "--mpi=pmix", env=step)
        assert not ok("convert in.h5 -o own.h5", env=step)["warnings"]
        pipe.write("id\ta\nx\t1\n")
    assert first.wait() == 0 and sorted(os.listdir()) == ["in.h5", "out.h5", "own.h5", "slow.tsv"]
