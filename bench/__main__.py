"""Measure vaa's speed and accuracy, beside its peers and its required values. docs/benchmarks.md gives the method."""

import argparse
import os
import shutil
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path

from vaa import InputError

SECTIONS = {
    "accuracy": "vaa on each real recording, and beside ArduPilot's EKF3",
    "compare": "speed beside accuracy, for every estimator",
    "outages": "drift without fixes, for every estimator that gives a velocity",
    "campaign": "random flights with random faults: how often each estimator is confidently wrong",
    "typical": "speed on real logs, and with positions, as ratios to vqf",
    "speed": "time per sample, as ratios to vqf and imufusion",
    "outputs": "derived outputs, the writers, and `vaa run` on a large ULog beside pyulog",
    "fixed_gains": "the two-pair observer and a sweep, beside the paper's observer",
    "latency": "how long a live step with a fix can take",
    "files": "the DataFlash scanner beside pymavlink, and the command on a small log",
    "convergence": "1,000 flights from random attitudes",
    "uncertainty": "the honesty of σ, and what smoothing gains",
    "delay": "the estimate of the GNSS delay",
    "magnetometer": "what it does on the real recordings",
    "endurance": "48 simulated hours with each combination of aids",
    "scale": "long logs, memory and threads; needs 8 GB of memory and 6 GB of temporary disk",
    "closed_loop": "rotorpy's quadrotor flown on vaa and on truth; needs `pip install --no-deps rotorpy`",
    "tuning": "search for the peers' best settings; it takes tens of minutes",
}
ALL = [name for name in SECTIONS if name not in ("closed_loop", "tuning")]
DEFAULT = [name for name in ALL if name not in ("endurance", "scale")]
WITH_RECORDINGS = {"accuracy", "compare", "outages", "tuning"}  # those that use the public ones
NEED_UNPUBLISHED = {"magnetometer"}  # these have nothing to measure on the public ones
PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"


class NothingMeasuredError(Exception):
    """A section had no recording or no estimator to run."""


def parse(arguments):
    listing = "sections:\n" + "\n".join(f"  {name:14}{text}" for name, text in SECTIONS.items())
    parser = argparse.ArgumentParser(
        "python -m bench", description=__doc__, epilog=listing, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="default: all but the last four; `all` adds endurance and scale")
    add("--estimator", action="append", default=[], metavar="FILE.py:FUNCTION", help="add your own to the comparison")
    add("--only", action="append", default=[], metavar="WORD", help="compare only estimators with this in their name")
    add(
        "--recordings",
        type=Path,
        default=os.environ.get("VAA_SHARED") or None,
        metavar="DIR",
        help="a folder of your own; default: $VAA_SHARED, or else the public recordings, which are downloaded",
    )
    add("--host", metavar="URL", help="a mirror to download them from, laid out as raw.githubusercontent.com is")
    add("--fresh", action="store_true", help="run the peers also where their figures are stored")
    add("--seed", type=int, default=0, help="the campaign's first seed")
    add("--hours", type=float, default=48, help="the length of the endurance run")
    add("--output", type=Path, default=Path("build/bench"), metavar="DIR", help="default: build/bench")
    add("--docs", action="store_true", help="also put the results in docs/benchmarks.md, and store the peers' figures")
    add("--quick", action="store_true", help="tiny inputs, to see that it all runs; the figures mean nothing")
    options = parser.parse_intermixed_args(arguments)

    named = [name for word in options.sections for name in (ALL if word == "all" else [word])]
    default = ["compare"] if options.estimator or options.only else DEFAULT
    if not (options.recordings and (options.recordings / "flights").is_dir()):
        default = [name for name in default if name not in NEED_UNPUBLISHED]
    options.sections = list(dict.fromkeys(named)) or default
    for name in set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {name!r}: choose from {', '.join(SECTIONS)}")
    for entry in options.estimator:
        file, _, function = entry.rpartition(":")
        if not Path(file).is_file() or not function.isidentifier():
            parser.error(f"--estimator {entry}: give a Python file that exists, a colon, and a function's name")
    if options.recordings and not options.recordings.is_dir():
        parser.error(f"there is no folder {options.recordings}: correct --recordings or VAA_SHARED")
    if not options.hours > 0 or options.seed < 0:
        parser.error("--hours must be above 0, and --seed at least 0")
    is_whole = options.recordings and all((options.recordings / name).is_dir() for name in ("flights", "sitl"))
    if options.docs and (options.quick or options.only or options.estimator or not is_whole):
        parser.error("--docs takes all the manual's recordings in VAA_SHARED, and no --quick, --only or --estimator")
    return options


def run_section(name, options):
    """Print a section's results as they come, and return them as Markdown. Its plot, if it has one, is NAME.png."""
    from bench import report

    start, blocks = time.monotonic(), []
    print(f"## {name}\n", flush=True)
    for block in import_module(f"bench.{name}").run(options):
        if not isinstance(block, str):
            block.savefig(options.output / f"{name}.png", dpi=110)
            block = f"![{block.get_suptitle()}]({name}.png)"
        blocks.append(block)
        print(block, end="\n\n", flush=True)
    text = "\n\n".join(blocks)
    print(f"({name} took {time.monotonic() - start:.0f} s)\n", file=sys.stderr)
    if not report.has_figures(text):
        raise NothingMeasuredError

    if options.docs and name in ALL:
        if f"]({name}.png)" in text:
            shutil.copy(options.output / f"{name}.png", PAGE.with_name(f"benchmarks-{name}.png"))
        figures = report.without_limits(text).replace(f"]({name}.png", f"](benchmarks-{name}.png")
        page = report.refreshed(PAGE.read_text("utf-8"), name, figures)
        PAGE.write_text(report.refreshed(page, "machine", f"{report.machine()}."), "utf-8")
    return text


def fetch_public(options):
    """Point the options at the public recordings, and return a line for each that could not be had."""
    from bench import public

    options.recordings = public.FOLDER
    failures = public.fetch(public.FOLDER, options.host or public.HOST, public.LISTED)
    return [f"Not fetched: {name} ({why})." for name, why in failures.items()]


def main(arguments=None):
    """Return 1 if a section broke or measured nothing, or a download failed. A figure that misses is only reported."""
    options = parse(arguments)
    from bench import report

    options.output.mkdir(parents=True, exist_ok=True)
    print(f"{report.machine()}\n")
    results, failures = {}, []
    if not options.recordings and not options.quick and WITH_RECORDINGS & set(options.sections):
        failures += fetch_public(options)
    for name in options.sections:
        try:
            results[name] = run_section(name, options)
        except NothingMeasuredError:
            where = f"in {options.recordings}" if options.recordings else "here"
            failures.append(
                f"The section {name} measured nothing: its recordings are not {where}, or no estimator ran."
            )
        except InputError as error:
            failures.append(f"The section {name} stopped: {error}.")
        except Exception:
            traceback.print_exc()
            failures.append(f"The section {name} broke, as shown above.")
    sections = (f"## {name}\n\n{text}" for name, text in results.items())
    (options.output / "results.md").write_text(
        "\n\n".join([f"{report.machine()}.", *sections, *failures]) + "\n", "utf-8"
    )

    if missed := [name for name, text in results.items() if report.MISSED in text]:
        print(f"Required values missed in: {', '.join(missed)}.")
    elif judged := [name for name, text in results.items() if report.MET in text]:
        print(f"No measured figure misses its limit in: {', '.join(judged)}.")
    print(*failures, f"The tables and plots are in {options.output}.", sep="\n")
    return int(bool(failures))


if __name__ == "__main__":
    for library in ("OMP", "OPENBLAS", "MKL"):  # one thread each, set before NumPy loads
        os.environ[f"{library}_NUM_THREADS"] = "1"
    sys.exit(main())
