"""The figures that tell how far a result can be trusted, under their keys in the summary."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaa import metrics
from vaa._base import rotations
from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY
from vaa._base.text import TRUTH_NOTE
from vaa._checks import health
from vaa.calibration import Calibration
from vaa.estimate import Estimate, Status
from vaa.log import Log

Figures = dict[str, Any]

DOWN_WEIGHTED = 0.5  # a fix with less than this weight counts as an outlier
_HELD_HEADING = np.radians(10)  # without fixes, heading counts as known while its σ is below this
_ROWS = 5000  # shares and medians are taken over at least this many rows, evenly spread
_COMPARED = 1_000_000  # the most onboard attitudes to plot: an hour at 250 Hz has fewer


def sampled(estimate: Estimate) -> Estimate:
    """Evenly spaced rows, with only those corrections that are in force at them."""
    sample, track = estimate[:: max(1, len(estimate) // _ROWS)], estimate._track
    if track is None or len(track.t) < 2 * _ROWS:
        return sample
    rows = np.unique(np.searchsorted(track.t[1:], sample.t, side="right"))
    return replace(sample, _track=track.take(rows))


def losses_of_track(estimate: Estimate) -> Array:
    """When the status became RECOVERING, however briefly, except where the smoother only doubts its own model."""
    if (track := estimate._track) is None:
        return np.empty(0)
    lost = (track.status == Status.RECOVERING) & (np.append(track.t[1:], np.inf) > estimate.t[0])
    for name, start, end in estimate._integrity:
        if name == "model":
            lost[np.searchsorted(track.t, start) : np.searchsorted(track.t, end, "right")] = False
    times = np.maximum(track.t[lost & ~np.append(False, lost[:-1])], estimate.t[0])
    return times[times <= estimate.t[-1]]


def measure(estimate: Estimate, sample: Estimate, log: Log | None) -> Figures:
    """`sample` is `sampled(estimate)`."""
    innovations = estimate.innovations
    used = within(innovations.t, estimate)
    misfit = np.empty(0) if innovations.normalised is None else innovations.normalised[used]
    misfit = misfit[np.isfinite(misfit)]
    return {
        **_confidence(estimate, sample),
        "fixes_used": int(used.sum()),
        "fixes_down_weighted": int((innovations.weight[used] < DOWN_WEIGHTED).sum()),
        "jumps": int(within(estimate.jumps.t, estimate).sum()),
        "agreement": None if log is None else _agreement(estimate, log),
        "misfit": float(np.median(misfit)) if len(misfit) else None,
        "calibration": None if estimate.calibration is None else _calibration(estimate.calibration),
        "health": None if log is None else _health(estimate, log),
    }


def heading_known(estimate: Estimate) -> NDArray[np.bool_]:
    """For each row. A fixed-gain observer cannot tell, so all its rows count."""
    if estimate.status is None or estimate.attitude_std is None:
        return np.ones(len(estimate), dtype=bool)
    unaided = (estimate.status == Status.COASTING) | (estimate.status == Status.GRAVITY_ONLY)
    return (estimate.status == Status.TRACKING) | (unaided & (estimate.attitude_std[:, 2] < _HELD_HEADING))


def accel_scale(estimate: Estimate, health: Figures | None) -> Array:
    """The accelerometer's error of scale on each axis that can show one, and else 0. `estimate` is in NED.

    An axis must have felt forces that differ by half of gravity, each for a second. Otherwise an error of scale cannot
    be told from a bias, or from what vibration does. Clipping looks like one too.
    """
    found = estimate.calibration.accel_scale
    if not found.determined.any() or (health and health["accel"]["clipped_share"] > 0.001):
        return np.zeros(3)
    t = np.linspace(estimate.t[0], estimate.t[-1], 300)
    before, middle, after = (
        np.searchsorted(estimate.t, t + half).clip(max=len(estimate) - 1) for half in (-0.5, 0, 0.5)
    )
    force = estimate.velocity[after] - estimate.velocity[before] - [0, 0, GRAVITY]
    low, high = np.quantile(
        rotations.rotate(rotations.conjugate(estimate.quaternion[middle]), force), [0.05, 0.95], axis=0
    )
    return np.where(found.determined & (high - low > GRAVITY / 2), found.value, 0)


def within(t: Array, estimate: Estimate) -> NDArray[np.bool_]:
    """Which of these times the estimate spans."""
    return (t >= estimate.t[0]) & (t <= estimate.t[-1])


def rows_at(t: Array, estimate: Estimate) -> Estimate:
    """The first row at or after each of these times."""
    return estimate[np.minimum(np.searchsorted(estimate.t, t), len(estimate) - 1)]


def onboard_part(estimate: Estimate, log: Log, most: int | None = None) -> Log:
    """The log with the onboard attitudes that the estimate spans, evenly thinned if they are very many."""
    first, stop, _ = _during(log.onboard_t, estimate).indices(len(log.onboard_t))
    return log._select(onboard_t=slice(first, stop, (stop - first) // (most or _COMPARED) + 1))


def _during(t: Array, estimate: Estimate) -> slice:
    return slice(np.searchsorted(t, estimate.t[0]), np.searchsorted(t, estimate.t[-1], "right"))


def _confidence(estimate: Estimate, sample: Estimate) -> Figures:
    keys = "heading_known_at_s", "heading_known_share", "tilt_std_deg", "heading_std_deg", "status_share"
    if sample.status is None or sample.attitude_std is None:
        return dict.fromkeys(keys)
    std, known = np.degrees(sample.attitude_std), heading_known(sample)
    times = [t for t in (estimate.heading_known_at, *sample.t[known][:1].tolist()) if t is not None]
    shares = np.bincount(sample.status, minlength=len(Status)) / len(sample)
    values = (
        min(times, default=None),
        float(known.mean()),
        float(np.median(np.sqrt(std[:, 0] ** 2 + std[:, 1] ** 2))),
        float(np.median(std[known, 2])) if known.any() else None,
        {status.name.lower(): float(shares[status]) for status in Status},
    )
    return dict(zip(keys, values, strict=True))


def _agreement(estimate: Estimate, log: Log) -> Figures | None:
    """Tilt once it is established, and heading where it is known."""
    t, tilt, heading = metrics.agreement(estimate, onboard_part(estimate, log, 8 * _ROWS))
    if not len(t):
        return None
    rows = rows_at(t, estimate)
    started = np.ones(len(t), dtype=bool) if rows.status is None else rows.status != Status.STARTING
    figures: Figures = {"reference": "truth" if TRUTH_NOTE in log.notes else "onboard"}
    for name, error, used in (("tilt", tilt, started), ("heading", heading, heading_known(rows))):
        keys = f"{name}_rms_deg", f"{name}_median_deg", f"{name}_max_deg", f"{name}_max_at_s"
        figures |= dict.fromkeys(keys)
        if len(size := np.degrees(error[used])):
            values = metrics.rms(size), np.median(size), size.max(), t[used][size.argmax()]
            figures |= zip(keys, map(float, values), strict=True)
    return figures


def _calibration(calibration: Calibration) -> Figures:
    def plain(values: Any) -> Any:
        return np.where(np.isfinite(values), values, np.array(None)).tolist()

    parameters = {field.name: getattr(calibration, field.name) for field in fields(calibration)}
    return {
        name: {
            "value": plain(found.value),
            "std": plain(found.std),
            "determined": np.asarray(found.determined).tolist(),
            "held": found.held,
        }
        for name, found in parameters.items()
    }


def _health(estimate: Estimate, log: Log) -> Figures | None:
    part = log._select(t=_during(log.t, estimate), velocity_t=_during(log.velocity_t, estimate))
    if not len(part):
        return None
    figures = health.imu_health(part.t, part.gyro, part.accel, (estimate.t, estimate.velocity))
    figures |= health.fix_health(part.velocity_t, part.velocity)
    flagged = {}
    for name, (t, raised) in log._origin.flags.items():
        t, raised = t[_during(t, estimate)], raised[_during(t, estimate)]
        if len(t):
            flagged[name] = float(raised.mean()), float(t[raised.argmax()]) if raised.any() else None
        if name == "clipping" and raised.any() and raised.mean() > figures["accel"]["clipped_share"]:
            figures["accel"] |= health.clipping_figures(t, np.flatnonzero(raised))
    for name in "spoofing", "jamming":
        figures[f"{name}_share"], figures[f"{name}_at_s"] = flagged.get(name, (None, None))
    return figures
