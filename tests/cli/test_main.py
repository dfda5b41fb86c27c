import errno
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from vaa import __version__, simulation
from vaa._run import pipeline
from vaa.cli import _COMMANDS, simulate
from vaa.io.writers import _formats


def test_help_loads_no_numpy():
    program = f"""if True:
        import sys
        from vaa.cli import main
        codes = [main([*command, "--help"]) for command in [[], *([name] for name in {list(_COMMANDS)})]]
        sys.exit(any(codes) or "numpy" in sys.modules)"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.count("usage: vaa") == 1 + len(_COMMANDS)


def test_the_version(vaa):
    assert vaa("--version") == (0, f"vaa {__version__}\n", "")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "give a command: run, info"),
        ("fly", "invalid choice"),
        ("run", "required: LOG"),
        ("run flight.npz --meth fixed", "unrecognized arguments: --meth"),
        ("run flight.npz --rate 0", "'0' is not a number of Hz"),
        ("run flight.npz --start nan", "'nan' is not a number of seconds"),
        ("run flight.npz --delay 110", "from -1.5 to 1.5, nor auto or log"),
        ("run flight.npz --start 5 --end 4", "--start must not be after --end"),
        ("run flight.npz --declination 3", "no effect without --mag"),
        ("run flight.npz --method fixed --lever-arm 1 0 0", "takes no --lever-arm"),
        ("run flight.npz --json -o -", "--json takes standard output"),
        ("run flight.npz --unit gyro", "KEY=VALUE"),
        ("run flight.npz --unit gyro=deg/s --unit gyro=rad/s", "gives gyro twice"),
        ("batch . --reports", "need --results"),
        ("batch . -j 0", "whole number from 1 up"),
    ],
)
def test_a_wrong_command_line_is_one_line_and_code_2(vaa, line, cause):
    assert cause in vaa(*line.split()).failure(2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run missing.ulg -o a.csv", "cannot read missing.ulg: No such file"),
        ("info missing\x1b.ulg", r"cannot read missing\x1b.ulg"),
        ("run flight.npz -o ./flight.npz", "is an input, and is never overwritten"),
        ("run ~/flight.npz -o flight.npz", "is an input, and is never overwritten"),
        ("run flight.npz -o a.xlsx", "end its name in .csv"),
        ("run flight.npz -o no/a.csv", "there is no folder"),
        ("run flight.npz -o a.csv --report a.csv", "two outputs would go to a.csv"),
        ("run flight.npz -o a.csv --report a.pdf", "end the name a.pdf in .html"),
        ("run flight.npz -o a.csv --plot a.doc", "end its name in .png"),
        ("run flight.npz -o a.csv --start 99", "which runs from 0.000 to 30.000"),
        ("simulate -o a.csv", "end its name in .ulg or .npz"),
        ("simulate -o a.ulg --duration 1e6 --rate 1e6", "over the limit"),
    ],
)
def test_a_failure_is_one_line_and_changes_no_file(vaa, monkeypatch, line, cause):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, os.getcwd())
    before = Path("flight.npz").read_bytes()
    assert cause in vaa(*line.split()).failure()
    assert (os.listdir(), Path("flight.npz").read_bytes()) == (["flight.npz"], before)


def test_a_missing_extra_is_named_before_the_log_is_read(vaa, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    assert "[report]" in vaa("run", "missing.ulg", "--report", "a.html").failure()


def fill_the_disk():
    raise OSError(errno.ENOSPC, "full")


@pytest.mark.parametrize(
    ("event", "code", "line"),
    [
        (lambda: signal.raise_signal(signal.SIGTERM), 143, "vaa: interrupted; any unfinished file was removed"),
        (lambda: signal.default_int_handler(2, None), 130, "vaa: interrupted; any unfinished file was removed"),
        (fill_the_disk, 1, f"vaa: a.csv: {os.strerror(errno.ENOSPC)}; free some space, or write somewhere else"),
    ],
)
def test_an_end_in_mid_write_leaves_the_old_result(vaa, monkeypatch, event, code, line):
    monkeypatch.setattr(_formats.Csv, "encode", lambda *_: event())
    Path("a.csv").write_text("old")
    assert vaa("run", "flight.npz", "--delay", "log", "-o", "a.csv").failure(code) == line
    assert (sorted(os.listdir()), Path("a.csv").read_text()) == (["a.csv", "flight.npz"], "old")


def test_a_fault_of_ours_has_a_traceback_only_on_request(vaa, monkeypatch):
    monkeypatch.setattr(pipeline, "process", lambda *_: 1 / 0)
    assert "a fault in vaa (ZeroDivisionError" in vaa("run", "flight.npz").failure()
    monkeypatch.setenv("VAA_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        vaa("run", "flight.npz")


@pytest.mark.usefixtures("vaa")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_is_one_line(monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    command = [sys.executable, "-m", "vaa", "run", "flight.npz"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline().startswith("t,qw,qx,qy,qz,")
        process.stdout.close()
        assert process.stderr.read() == "vaa: the pipe was closed before the output ended; -o FILE keeps all of it\n"
    assert process.returncode == 141


def test_the_help_lists_what_the_simulator_has():
    assert (set(simulate.MOTIONS), set(simulate.GRADES)) == (set(simulation.MOTIONS), set(simulation.GRADES))


@pytest.mark.parametrize("command", ["run", "info", "batch", "simulate", "paper"])
def test_the_manual_names_every_option(vaa, command):
    manual = (Path(__file__).parents[2] / "docs/command-line.md").read_text("utf-8")
    usage = vaa(command, "--help").out.partition("\n\n")[0]
    options = set(re.findall(r"(?<=[\[ ])--?[a-z][a-z-]*", usage)) - {"-h"}
    assert options
    assert options <= set(re.findall(r"(?<=`)--?[a-z][a-z-]*", manual))
