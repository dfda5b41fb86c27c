"""vaa's errors on each real recording, how long they mislead, and the same beside ArduPilot's EKF3."""

import numpy as np

import vaa
from bench import cases, jobs, public
from bench.report import angles, required, table

METHODS = {"smooth": jobs.smooth, "adaptive": jobs.adaptive, "vaa.run": lambda log: vaa.run(log).estimate}
# For each group its caption, and for each column the method, the aids, and the most that is allowed over all of the
# group: tilt and heading in degrees, and the seconds for which it misleads.
GROUPS = {
    "truth": (
        "Against independent truth: RMS tilt / heading error in degrees, and the seconds for which it misleads.",
        [
            ("smooth", "velocity", (0.42, 0.42, 5)),
            ("adaptive", "velocity", (0.50, 0.84, 10)),
            ("smooth", "positions", (0.42, 0.60, 5)),
            ("adaptive", "positions", (0.58, 1.15, 10)),
        ],
    ),
    "receivers": (
        "With real receivers: RMS tilt / heading error in degrees, and the seconds for which it misleads.",
        [
            ("vaa.run", "fixes", (None, 0.36, 3)),
            ("adaptive", "fixes", (None, 0.60, 5)),
            ("vaa.run", "positions", (None, None, 3)),
            ("adaptive", "positions", (None, None, 10)),
        ],
    ),
    "sitl": (
        "In ArduPilot's simulator, from the logs that its firmware wrote: RMS tilt / heading error in degrees.",
        [("smooth", "all", (0.10, 0.16)), ("adaptive", "all", (0.31, 0.50))],
    ),
    "flights": (
        "On other real vehicles: RMS tilt / heading difference from the reference in degrees.",
        [("smooth", "velocity", (0.52, 1.10)), ("adaptive", "velocity", (0.63, 1.60))],
    ),
    cases.OWN: (
        "On your recordings: RMS tilt / heading error in degrees, and the seconds for which it misleads.",
        [("vaa.run", "all", (None,) * 3), ("adaptive", "all", (None,) * 3)],
    ),
}


def run(options):
    for group, folder in cases.folders(options.recordings).items():
        if found := cases.load(folder):
            yield _table(group, found)
            yield from (
                f"The reference of {case.name} {case.entry['moved']}." for case in found if "moved" in case.entry
            )


def scores(found, method, aids, group):
    """Return the `Score` of each case, or None where it lacks those aids, and the score over all."""
    rows = [case and case.score(METHODS[method](case.log)) for case in (_given(case, aids, group) for case in found)]
    scored = [(case, row) for case, row in zip(found, rows, strict=True) if row]
    return rows, cases.overall(*zip(*scored, strict=True)) if scored else None


def _given(case, aids, group):
    if aids == "all":
        return case
    if aids == "positions" and group == "truth" and len(case.log.position):
        return cases.with_noisy_positions(case)
    case = case.given(*{"velocity": ["velocity"], "positions": ["position"], "fixes": ["velocity", "position"]}[aids])
    return case if len(case.log.velocity) + len(case.log.position) else None


def _table(group, found):
    caption, columns = GROUPS[group]
    marks = ["" if group == cases.OWN or case.name in public.LISTED else " †" for case in found]
    header = ["recording", "scored (s)"]
    rows = [
        [case.name + mark, f"{case.reference_t[0] - case.log.t[0]:.0f} to {case.reference_t[-1] - case.log.t[0]:.0f}"]
        for case, mark in zip(found, marks, strict=True)
    ]
    rows.append(["all" + max(marks), ""])
    is_whole = any(marks)  # the limits are for the whole group, of which the public recordings are only a part
    for method, aids, limits in columns:
        each, overall = scores(found, method, aids, group)
        header += [method + (", positions" if aids == "positions" else ""), "required"]
        for row, score in zip(rows, [*each, overall], strict=True):
            row += [_cell(score, with_seconds=len(limits) == 3), ""]
        pairs = zip(overall if overall and is_whole else (), limits, strict=False)
        rows[-1][-1] = ", ".join(required(value, "≤", limit) for value, limit in pairs if limit)
    if all("ekf3" in case.entry for case in found):
        ekf3 = np.array([case.entry["ekf3"] for case in found])
        header.append("EKF3, with a compass")
        for row, score in zip(rows, [*ekf3, cases.geometric_mean(ekf3)], strict=True):
            row.append(angles(*score))
    return table(caption, header, rows)


def _cell(score, with_seconds):
    if score is None:
        return "–"
    return angles(score.tilt, score.heading) + (f", {score.misleading:.0f} s" if with_seconds else "")
