"""vaa's errors on each real recording, how long they mislead, and the same beside ArduPilot's EKF3."""

import numpy as np

import vaa
from bench import cases, jobs
from bench.report import angles, required, table

METHODS = {"smooth": jobs.smooth, "adaptive": jobs.adaptive}
LIMITS = {  # for each method: tilt and heading in degrees, and the seconds for which it may mislead
    "truth": [(0.43, 0.52, 5), (0.55, 1.00, 10)],
    "positions": [(0.48, 0.80, 5), (0.65, 1.50, 10)],
    "vehicles": [(0.52, 1.05), (0.60, 1.50)],
    "sitl": [(0.33, 0.23), (0.55, 0.70)],
}


def run(options):
    if not options.shared:
        yield cases.NO_RECORDINGS
        return
    truth, vehicles = list(cases.truth(options.shared)), list(cases.recorded(options.shared))
    columns = _columns("truth", truth) | _columns(
        "positions", cases.truth(options.shared, positions=True), ", positions"
    )
    caption = "Against independent truth: RMS tilt / heading error in degrees, and the seconds for which it misleads."
    yield _table(caption, truth, columns)

    entries = cases.listed(options.shared / "sitl")
    flights = [_simulator(options.shared / "sitl" / name, entry) for name, entry in entries.items()]
    ekf3 = np.array([entry["ekf3"] for entry in entries.values()])
    caption = "In ArduPilot's simulator, from the logs that its firmware wrote: RMS tilt / heading error in degrees."
    yield _table(caption, flights, _columns("sitl", flights) | {"EKF3, with a compass": (ekf3, ())})

    caption = "On real vehicles with real receivers: RMS tilt / heading difference from the reference in degrees."
    yield _table(caption, vehicles, _columns("vehicles", vehicles))


def _simulator(path, entry):
    with np.load(f"{path}.truth.npz") as data:
        return cases.windowed(path.name, vaa.read(path), data, entry)


def _columns(group, logs, suffix=""):
    """{heading: (a row of figures for each log, their limits)}"""
    logs, columns = list(logs), {}
    for (name, method), limits in zip(METHODS.items(), LIMITS[group], strict=True):
        estimates = zip(logs, (method(case.log) for case in logs), strict=True)
        rows = np.array([[*case.score(estimate), case.misleading(estimate)] for case, estimate in estimates])
        columns[name + suffix] = rows[:, : len(limits)], limits
    return columns


def _table(caption, logs, columns):
    header, rows = (
        ["recording", "scored"],
        [[case.name, f"{case.coverage:.0%} of {np.ptp(case.log.t):.0f} s"] for case in logs],
    )
    rows.append(["geometric mean", ""])
    for name, (figures, limits) in columns.items():
        overall = [*cases.geometric_mean(figures[:, :2]), *figures[:, 2:].sum(axis=0)]
        verdicts = ", ".join(required(value, "≤", limit) for value, limit in zip(overall, limits, strict=False))
        header += [name, "required"]
        for row, values in zip(rows, [*figures, overall], strict=True):
            row += [angles(*values[:2]) + "".join(f", {seconds:.0f} s" for seconds in values[2:]), ""]
        rows[-1][-1] = verdicts
    return table(caption, header, rows)
