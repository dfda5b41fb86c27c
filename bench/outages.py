"""How far each estimator drifts while the fixes are withheld, on real recordings. It needs no reference."""

from functools import partial

import numpy as np

from bench import cases, estimators, public, trials
from bench.report import best_in_bold, digits, table

LENGTHS = {"car": 60, "multirotor": 30, "fixed-wing": 60, None: 30}  # s of an outage
_MOST = 8  # outages in a recording
_RECOVERY = 120  # s of fixes between two outages of one run

# The vehicles of recordings whose listing names none, and the spans where those differ from the scored windows.
_VEHICLES = {
    **dict.fromkeys(["kitti_0930_0027_urban", "kitti_0930_0028_urban_long", "kitti_1003_0042_highway"], "car"),
    **dict.fromkeys(["px4_quad_v1.15", "ap_copter_3.3_log171", "ap_copter_3.4.4"], "multirotor"),
    **dict.fromkeys(["ap_copter_4.5.7_heavy_a", "ap_quad_2014"], "multirotor"),
    **dict.fromkeys(["ap_plane_2013", "plane-aerobatic.bin", "plane-replay.bin"], "fixed-wing"),
}
_FIRST_OUTAGE = {
    "px4_quad_v1.15": 72,
    "kitti_0930_0028_urban_long": 170,
    "ap_quad_2014": 60,
    "plane-aerobatic.bin": 63.1,
    "plane-replay.bin": 63.1,
}
_FIRST_SOUND = {"kitti_0930_0028_urban_long": 135}  # its velocity is wrong until then


def run(options):
    found = [
        (case, each)
        for group in ("receivers", "flights", "sitl", cases.OWN)
        for case in cases.recorded(options.recordings, group, "velocity")
        if group == cases.OWN or "vehicle" in case.entry or case.name in _VEHICLES
        for each in _runs(case, group)
    ]
    if not found:
        return
    chosen = [each for each in estimators.chosen(options, told_vehicle=True) if each.gnss and not each.fixed_gains]
    figures, not_run = trials.run("outages", chosen, [trial for _, trial in found], options)

    members = {vehicle: {} for vehicle in LENGTHS}  # {vehicle: {recording: its places in `found`}}
    for place, (case, trial) in enumerate(found):
        members[trial.vehicle].setdefault(case.name, []).append(place)
    header, rows = ["estimator", "kind"], [[each.label, each.kind] for each in figures]
    for vehicle, recordings in filter(lambda item: item[1], members.items()):
        is_ours = cases.OWN in cases.folders(options.recordings) or recordings.keys() <= public.LISTED.keys()
        header.append(f"{vehicle or 'other'}, {LENGTHS[vehicle]} s ({len(recordings)} logs){'' if is_ours else ' †'}")
        for row, drifts in zip(rows, figures.values(), strict=True):
            each = [np.concatenate([drifts[place] for place in places]) for places in recordings.values()]
            row.append(digits(cases.geometric_mean([np.sqrt(np.mean(values**2)) for values in each])))
    caption = "Drift in metres: the RMS over a log's outages, and the geometric mean over the logs."
    yield table(caption, header, best_in_bold(rows, kind=1, first=2))
    if not_run:
        yield not_run


def _runs(case, group):
    """Outages that are spread evenly over the window. Those that lie far enough apart are cut into one run."""
    vehicle = case.entry.get("vehicle", _VEHICLES.get(case.name))
    vehicle = vehicle if vehicle in LENGTHS else None
    length, (first, last) = LENGTHS[vehicle], case.entry.get("window", (case.log.t[0] + 30, case.log.t[-1]))
    first, last = _FIRST_OUTAGE.get(case.name, first), min(last, case.log.t[-1])
    room = last - 3 - length - first
    if room < 0 or not len(case.log.velocity):
        return
    log = case.log.between(_FIRST_SOUND.get(case.name), last + 1).replace(velocity_std=None)
    starts = first + np.linspace(0, room, min(_MOST, int(room / 5) + 1))
    count = int(np.sum(starts < first + length + _RECOVERY))
    for cuts in (starts[run::count] for run in range(count)):
        kept = ~np.any([(log.velocity_t >= start) & (log.velocity_t < start + length) for start in cuts], axis=0)
        cut = log.replace(velocity_t=log.velocity_t[kept], velocity=log.velocity[kept])
        judge = partial(drifts, log.velocity_t - log.velocity_delay, log.velocity, cuts - log.velocity_delay, length)
        yield trials.Trial(group, cut, judge, cuts, vehicle)


def drifts(t, withheld, starts, length, estimate):
    """For each outage, the largest horizontal distance that the error against the withheld velocities adds up to."""
    if estimate.velocity is None:
        raise ValueError("it gives no velocity")
    found = []
    for start in starts:
        rows = (t >= start) & (t < start + length - 0.3)
        errors = (estimate.at(t[rows]).velocity - withheld[rows])[:, :2]
        found.append(np.hypot(*np.cumsum(errors * np.diff(t[rows], prepend=start)[:, None], axis=0).T).max(initial=0))
    return found
