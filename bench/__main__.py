"""Measure vaa's speed and accuracy, beside its peers and its required values. docs/benchmarks.md gives the method."""

import argparse
import os
import shutil
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path

SECTIONS = {
    "accuracy": "vaa on each real recording, and beside ArduPilot's EKF3",
    "speed": "time per sample, as ratios to vqf and imufusion",
    "outputs": "derived outputs, the writers, and `vaa run` on a large ULog beside pyulog",
    "fixed_gains": "the two-pair observer and a sweep, beside the paper's observer",
    "latency": "how long a live step with a fix can take",
    "files": "the DataFlash scanner beside pymavlink, and the command on a small log",
    "compare": "speed beside accuracy, for every estimator",
    "convergence": "1,000 flights from random attitudes",
    "uncertainty": "the honesty of σ, and what smoothing gains",
    "delay": "the estimate of the GNSS delay",
    "magnetometer": "what it does on the real recordings",
    "scale": "long logs, memory and threads; needs 8 GB of memory and 6 GB of temporary disk",
    "tuning": "search for the peers' best settings; it takes tens of minutes",
}
ALL = [name for name in SECTIONS if name != "tuning"]
DEFAULT = [name for name in ALL if name != "scale"]
PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"


def parse(arguments):
    listing = "sections:\n" + "\n".join(f"  {name:14}{text}" for name, text in SECTIONS.items())
    parser = argparse.ArgumentParser(
        "python -m bench", description=__doc__, epilog=listing, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="default: all but scale and tuning; `all` adds scale")
    add("--estimator", action="append", default=[], metavar="FILE.py:FUNCTION", help="add your own to the comparison")
    add("--only", action="append", default=[], metavar="WORD", help="compare only estimators with this in their name")
    add("--output", type=Path, default=Path("build/bench"), metavar="DIR", help="default: build/bench")
    add("--docs", action="store_true", help="also put the results in docs/benchmarks.md")
    add("--quick", action="store_true", help="tiny inputs, to see that it all runs; the figures mean nothing")
    options = parser.parse_intermixed_args(arguments)

    named = [name for word in options.sections for name in (ALL if word == "all" else [word])]
    options.sections = list(dict.fromkeys(named)) or (["compare"] if options.estimator or options.only else DEFAULT)
    options.shared = Path(os.environ["VAA_SHARED"]) if os.environ.get("VAA_SHARED") else None
    for name in set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {name!r}: choose from {', '.join(SECTIONS)}")
    for entry in options.estimator:
        file, _, function = entry.rpartition(":")
        if not Path(file).is_file() or not function.isidentifier():
            parser.error(f"--estimator {entry}: give a Python file that exists, a colon, and a function's name")
    if options.shared and not (options.shared / "flights" / "flights.json").is_file():
        parser.error(f"VAA_SHARED is {options.shared}, which has no flights/flights.json: correct it, or unset it")
    if options.docs and (options.quick or options.only or options.estimator or not options.shared):
        parser.error("--docs takes a full run: set VAA_SHARED, and leave out --quick, --only and --estimator")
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

    if options.docs and name in ALL:
        if f"]({name}.png)" in text:
            shutil.copy(options.output / f"{name}.png", PAGE.with_name(f"benchmarks-{name}.png"))
        figures = report.without_limits(text).replace(f"]({name}.png", f"](benchmarks-{name}.png")
        page = report.refreshed(PAGE.read_text("utf-8"), name, figures)
        PAGE.write_text(report.refreshed(page, "machine", f"{report.machine()}."), "utf-8")
    return text


def main(arguments=None):
    """Return 1 if a section broke. A figure that misses its required value is reported, and is not an error."""
    options = parse(arguments)
    from bench import report

    options.output.mkdir(parents=True, exist_ok=True)
    print(f"{report.machine()}\n")
    results, broken = {}, []
    for name in options.sections:
        try:
            results[name] = run_section(name, options)
        except Exception:
            traceback.print_exc()
            broken.append(name)
    page = "\n\n".join([f"{report.machine()}.", *(f"## {name}\n\n{text}" for name, text in results.items())])
    (options.output / "results.md").write_text(page + "\n", "utf-8")

    missed = [name for name, text in results.items() if report.MISSED in text]
    print(f"Required values missed in: {', '.join(missed)}." if missed else "No measured figure misses its limit.")
    if broken:
        print(f"Broke, as shown above: {', '.join(broken)}.")
    print(f"The tables and plots are in {options.output}.")
    return int(bool(broken))


if __name__ == "__main__":
    for library in ("OMP", "OPENBLAS", "MKL"):  # one thread each, set before NumPy loads
        os.environ[f"{library}_NUM_THREADS"] = "1"
    sys.exit(main())
