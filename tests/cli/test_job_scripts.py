"""The decisions of the SLURM scripts, with stand-ins for srun and scontrol."""

import os
import subprocess
from pathlib import Path

import pytest
from support import JOBS


def submit(script, arguments, status=0, **variables):
    """The exit code, and the calls that the script has made."""
    for name, code in ("srun", status), ("scontrol", 0):
        Path(name).write_text(f'#!/bin/sh\necho {name} "$@" >>calls\nexit {code}\n')
        Path(name).chmod(0o755)
    Path("calls").write_text("")
    Path("list").write_text("in.h5\n")
    environment = {
        "PATH": f"{os.getcwd()}:{os.environ['PATH']}",
        "SLURM_JOB_ID": "7",
        "SLURM_ARRAY_TASK_ID": "1",
        **variables,
    }
    done = subprocess.run(["bash", JOBS / script, *arguments.split()], env=environment)
    return done.returncode, Path("calls").read_text()


SCRIPTS = [("normalize.sbatch", "in.h5 -o out.h5"), ("consortium.sbatch", "list sheet.tsv study")]


@pytest.mark.parametrize("script, arguments", SCRIPTS)
def test_restarts_have_a_cap(script, arguments):
    code, calls = submit(script, arguments, 75, SLURM_RESTART_COUNT="19")
    assert code == 75 and "scontrol requeue 7" in calls
    code, calls = submit(script, arguments, 75, SLURM_RESTART_COUNT="20")
    assert code == 1 and "requeue" not in calls


@pytest.mark.parametrize("script, arguments", SCRIPTS)
def test_cpus_per_task_is_passed_on_only_if_it_was_asked_for(script, arguments):
    assert "--cpus-per-task=4 " in submit(script, arguments, SLURM_CPUS_PER_TASK="4")[1]
    calls = submit(script, arguments)[1]
    assert "srun" in calls and "--cpus-per-task" not in calls
