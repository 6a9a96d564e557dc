import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import pytest

from stream.cli.running import in_process
from stream.errors import DescentError

DESCENT = [sys.executable, "-m", "stream"]
ROOT = Path(__file__).parents[2]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and /dev/full")


def assert_refused(ran, cause):
    assert (ran.code, ran.out) == (2, "")
    [line] = ran.err.splitlines()
    assert line.startswith("error: ")
    assert cause in line


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--budget"),
        ("--budget 0", "--budget must be above 0"),
        ("--budget -5", "--budget: -5 is negative"),
        ("--budget nan", "not a finite number"),
        ("--budget 1,200", "write it plainly"),
        ("--budget 0.0000001", "more than 6 decimal places"),
        ("--budget 5 --tick 0", "--tick"),
        ("--budget 5 --seed -1", "--seed"),
        ("--budget 5 --window 0", "--window"),
        ("--budget 5 --hedge 2", "--hedge"),
        ("--budget 5 --hedge nan", "--hedge"),
        ("--budget 5 --rate abc", "--rate"),
        ("--budget 5 --rate 1", "--rate goes with --mechanism fixed-rate"),
        ("--budget 5 --hedge 0.5", "--hedge goes with --mechanism paced"),
        ("--budget 5 --mechanism fixed-rate", "needs a rate"),
        ("--budget 5 --tick 6", "the tick 6 is larger than the budget 5"),
        ("--budget 5 --runs 0", "--runs"),
        ("--budget 5 --order sorted", "--order"),
        ("--budget 5 --time-limit nan", "--time-limit"),
        ("--budget 5 --mechanism vcg", "unknown mechanism 'vcg'; choose from red"),
        ("--budget 5 --bugdet 5", "--bugdet"),
        ("--budget 5 --report nowhere/out.html", "nowhere/out.html cannot be written"),
        ("--budget 5 --decisions .", "cannot be written"),
        ("--budget 5 --decisions -", "needs a file"),
        ("--budget 5 --report out --decisions ./out", "is also the file for --report"),
    ],
)
def test_a_bad_flag_is_refused_before_the_log_is_read(descent, flags, cause):
    assert_refused(descent("simulate", "absent.csv", *flags.split()), cause)


def test_a_bad_log_gets_one_unwrapped_line(descent):
    log = Path("a-long-name-" * 10 + ".csv")
    log.write_text("agent,cost\na,1\nb,-2\n")
    assert_refused(descent("simulate", log, "--budget", 5), f"{log}, line 3, column 'cost'")


def test_an_unknown_command_is_refused(descent):
    assert_refused(descent("simulat"), "simulat")


@pytest.mark.parametrize("flag", ["--report", "--decisions"])
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_an_output_never_replaces_an_input(descent, four, flag, link):
    before = four.read_bytes()
    link(Path("alias.csv"), four)
    for name in (four.name, "alias.csv"):
        assert_refused(descent("simulate", four, "--budget", 5, flag, name), "is also an input")
    assert four.read_bytes() == before


@pytest.mark.parametrize(
    ("failure", "code", "last_line"),
    [
        (DescentError("it broke"), 1, "error: it broke"),
        (PermissionError(13, "Permission denied", "x"), 1, "error: x: Permission denied"),
        (KeyboardInterrupt(), 130, "note: the valuation is additive (see --valuation)"),
    ],
)
def test_a_failed_run_keeps_the_earlier_output(
    descent, four, monkeypatch, failure, code, last_line
):
    def play(*arguments, **options):
        raise failure

    monkeypatch.setattr(in_process, "play", play)
    Path("out.csv").write_text("earlier")
    ran = descent("simulate", four, "--budget", 5, "--seed", 1, "--decisions", "out.csv")
    assert (ran.code, ran.out, ran.err.splitlines()[-1]) == (code, "", last_line)
    assert Path("out.csv").read_text() == "earlier"
    assert sorted(path.name for path in Path().iterdir()) == ["four.csv", "out.csv"]


@on_linux
def test_a_full_disk_is_a_failure_and_not_bad_input(descent, four):
    ran = descent("simulate", four, "--budget", 5, "--no-opt", "--report", "/dev/full")
    assert ran.code == 1
    assert ran.err.endswith("cannot be written: No space left on device\n")


def test_version_and_help(descent):
    assert descent("--version") == (0, f"descent {version('repeated-descent')}\n", "")
    assert {"simulate", "compare", "opt", "generate"} <= set(descent().out.split())


@pytest.mark.parametrize("command", [[], ["simulate"], ["worker"]])
def test_help_shows_no_value_after_a_switch(descent, command):
    page = descent(*command, "-h").out
    assert "--help" in page
    assert "bool" not in page


def test_start_up_loads_nothing_heavy_and_a_traceback_shows_no_locals(four):
    script = f"""
import sys
from stream.cli import app
from stream.cli.running import in_process
def play(*arguments, **options):
    password = "hunter" + "2"
    heavy = {{"scipy", "faust", "aiokafka", "jinja2"}} & set(sys.modules)
    raise RuntimeError(f"a bug, with {{heavy or 'nothing'}} loaded")
in_process.play = play
sys.argv = ["descent", "simulate", {str(four)!r}, "--budget", "5"]
app.main()
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert ran.returncode == 1
    assert "RuntimeError: a bug, with nothing loaded" in ran.stderr
    assert "hunter2" not in ran.stderr


def test_a_closed_pipe_is_quiet(four):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*DESCENT, "simulate", four, "--budget", "5", "--no-opt"]
    ran = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, cwd=ROOT)
    os.close(writer)
    assert ran.returncode == 141
    assert all(line.startswith("note: ") for line in ran.stderr.splitlines())


def living(session):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, _, its_session = stat.read_text().rpartition(")")[2].split()[:4]
            if int(its_session) == session and state != "Z":
                found.append(stat.parent.name)
    return found


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


@on_linux
@pytest.mark.skipif(
    sys.platform == "linux" and len(os.sched_getaffinity(0)) < 2, reason="needs two cores"
)
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_no_process_outlives_repeated_runs(equals, how):
    command = [*DESCENT, "simulate", equals, "--budget", "150", "--runs", "100000"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        cwd=ROOT,
        start_new_session=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            # Itself, and two that simulate.
            assert eventually(lambda: len(living(process.pid)) >= 3)
            if how == "ctrl-c":
                os.killpg(process.pid, signal.SIGINT)
                _, err = process.communicate(timeout=60)
                assert process.returncode == 130
                assert all(line.startswith("note: ") for line in err.splitlines()), err
            else:
                process.kill()
            assert eventually(lambda: not living(process.pid))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
