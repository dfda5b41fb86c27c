"""How well a result explains the data.

The adaptive estimators can explain almost anything, by taking it for noise, for outliers or for an error of the
sensors, or by starting again. So the signs of a misfit are how much of each of those it took.
"""

from collections.abc import Iterator

import numpy as np

from vaa._assess.figures import Figures, accel_scale, losses_of_track
from vaa._assess.findings import Concern
from vaa._base.limits import MAX_DELAY
from vaa._base.stamps import gaps
from vaa.estimate import Estimate

_OUTLIERS, _MOST_OUTLIERS = 0.1, 1 / 3  # shares of the fixes
_NOISE = {"gyro": ("gyro", 0.05, "rad/s/√Hz"), "accel": ("accelerometer", 0.3, "m/s²/√Hz")}
_ACCEL_SCALE = 0.05
_ROUGH_DEG, _LOST_DEG = 3.0, 10.0  # the median σ of tilt
_LOSSES, _LOSS_INTERVAL = 3, 60.0  # this many losses of track, with fewer seconds than this for each, are no upsets
_UPSET = 5.0  # s: losses of track that are closer together are one
_SIGNS = 3  # a good log can show two
_CURE = "check the units, the axes, the clocks and the vibration"


def concerns(estimate: Estimate, figures: Figures) -> list[Concern]:
    signs = [*_of_recovery(estimate, figures), *_of_outliers(figures)]
    if estimate.calibration is not None and figures["fixes_used"]:
        signs += _of_calibration(estimate, figures["health"])
    if (shares := figures["status_share"]) is None:
        return signs
    std = figures["tilt_std_deg"]
    if shares["starting"] + shares["recovering"] > 0.5:
        return [Concern("poor", "roll and pitch were unsettled most of the time", ""), *signs]
    if std > _ROUGH_DEG:
        brief = f"roll and pitch are {'not' if std > _LOST_DEG else 'only roughly'} known"
        text = f"{brief}: their uncertainty (1σ) is {std:.1f}° or more for half of the time"
        signs.append(Concern("poor" if std > _LOST_DEG else "caution", brief, text))
    if len(signs) >= _SIGNS:
        signs.insert(0, Concern("poor", "the log fits no motion", f"the IMU and the fixes agree badly: {_CURE}"))
    return signs


def _of_outliers(figures: Figures) -> Iterator[Concern]:
    outliers, used = figures["fixes_down_weighted"], figures["fixes_used"]
    if outliers > _OUTLIERS * used:
        text = f"{outliers} of {used} fixes disagree with the IMU: check the delay, the axes, vibration and reception"
        yield Concern(
            "poor" if outliers > _MOST_OUTLIERS * used else "caution", "many fixes disagree with the IMU", text
        )


def _of_recovery(estimate: Estimate, figures: Figures) -> Iterator[Concern]:
    """To start again after a gap, as between two flights, is no loss of track."""
    times = losses_of_track(estimate)
    restarts = np.append(-np.inf, estimate.t[gaps(estimate.t)]) if len(times) else times
    times = times[times - restarts[np.searchsorted(restarts, times + MAX_DELAY) - 1] > MAX_DELAY]
    if not len(times):
        return
    times = times[np.unique((times - times[0]) // _UPSET, return_index=True)[1]]
    impact = figures["health"] and figures["health"]["impact_at_s"]
    after_impact = (times > impact - 1) & (times < impact + 10) if impact else np.zeros(len(times), bool)
    count, first = f"{len(times)} times, first " if len(times) > 1 else "", f"at {times[0]:.1f} s"
    text = f"vaa had to find roll and pitch again {count}{first}"
    if (~after_impact).sum() >= max(_LOSSES, (estimate.t[-1] - estimate.t[0]) / _LOSS_INTERVAL):
        yield Concern("poor", "vaa lost track again and again", f"{text}: {_CURE}")
    elif after_impact[0]:
        yield Concern("caution", f"vaa lost track in an impact at {impact:.1f} s", f"{text}, around the impact")
    else:
        yield Concern("caution", f"vaa lost track {first}", f"{text}, as the fixes contradicted the IMU")


def _of_calibration(estimate: Estimate, health: Figures | None) -> Iterator[Concern]:
    found = estimate.calibration
    for key, (sensor, most, unit) in _NOISE.items():
        if (noise := getattr(found, f"{key}_noise").value) > most:
            brief = f"the {sensor} predicts the fixes badly"
            yield Concern("caution", brief, f"{brief}, as if its noise were {noise:.2g} {unit}: {_CURE}")
    if (size := np.abs(accel_scale(estimate, health)).max()) > _ACCEL_SCALE:
        text = f"the accelerometer's scale is off by {size:.0%} or more: check its unit and its range, or calibrate it"
        yield Concern("caution", "the accelerometer's scale is far off", text)
