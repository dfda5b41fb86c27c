"""What the fit between the IMU and the fixes says of the clocks, the unit of speed, and the axes of both."""

from collections.abc import Iterator

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import MAX_DELAY
from vaa._checks.alignment import EXCELLENT, Alignment
from vaa._checks.findings import BOTH, SPEED_UNITS, Data, Finding, axes_finding, reframed, unit_finding
from vaa._checks.motion import MOVING, Fit, Fixes, clearly, evidence

_TURNED = "only positions could tell east, north, up from north, west, up, which would turn heading by 90°"


def clock(found: Alignment, delay: float) -> Iterator[Finding]:
    if found.lag == delay:
        return
    offset = round(delay - found.lag, 3)
    option = f"--clock-offset {offset:.3f}"
    if found.rival is not None:
        message = f"the clocks differ, and the motion repeats: {offset:.1f} s fits, as does {delay - found.rival:.1f} s"
        yield Finding("clock", message, option)
    elif abs(found.lag) <= MAX_DELAY:
        message = f"the delay of the fixes is about {found.lag:.2f} s, as {BOTH}, and not {delay:.2f} s"
        yield Finding("delay", message, f"--delay {found.lag:.2f}", round(found.lag, 3))
    else:
        message = f"the fixes are stamped {abs(offset):.2f} s {'late' if offset < 0 else 'early'}, as {BOTH}"
        mended = f"the fixes are on another clock, as {BOTH}: their stamps were moved by {offset:+.3f} s"
        yield Finding("clock", f"{message}; put both on one clock", option, offset, mended)


def speed_unit(fit: Fit, data: Data) -> Iterator[Finding]:
    low, high = fit.gain_range()
    if low < 1.5 and high > 0.67:
        return
    if np.count_nonzero(fit.coherence.max(axis=0) > 0.5) < 2 and 0.1 < low < 10:  # one jolt, cut by a window's edge
        yield Finding("untested", "there is too little motion to confirm the speed's unit")
        return
    gain = np.sqrt(low * min(high, 1.1 * low))
    usual = (unit for unit in SPEED_UNITS if unit.name != "ft/s")  # it is rare, and too near km/h
    misses = {unit: abs(np.log(gain * unit.size)) for unit in usual}
    unit, rival = sorted(misses, key=lambda unit: misses[unit])[:2]
    if data.velocity and low / 1.12 < 1 / unit.size < high * 1.12 and high < 1.5 * low:
        close = misses[rival] < (0.07 if fit.quality > 0.99 else 0.25)
        doubt = f"the speed's unit is not certain: {rival.name} fits nearly as well; state it" if close else ""
        yield unit_finding("velocity", "the speed", unit, "m/s", BOTH, doubt)
    elif fit.quality > 0.8 or low > 3:
        message = f"the fixes show {gain:.3g} times the acceleration that the IMU does: their unit is probably wrong"
        yield Finding("velocity", message, f"--unit velocity={1 / gain:.3g}" if data.velocity else "")


def in_body(fixes: Fixes, found: Alignment, data: Data) -> bool:
    """Whether the velocity fits clearly better in the axes of the body than in the world's."""
    if found.fit.quality > EXCELLENT or fixes.liveliness < MOVING:
        return False
    raw = Fixes(fixes.t, reframed(fixes.velocity.T, data.velocity_frame, "ned"))
    fits = (raw.fit_in_body(found.inertial, data.delay, signs) for signs in ((1, 1, 1), (1, -1, -1)))
    return any(clearly(evidence(fit), found.fit.best) and np.quantile(fit, 0.75) > 0.8 for fit in fits)


def misfit(fit: Fit) -> Iterator[Finding]:
    """Both move about as much, and not alike. Noise on one side alone is left to the estimator."""
    less, more = np.sort(fit.liveliness, axis=0)
    lively = (less > 2 * MOVING) & (more < 2 * less)
    if lively.sum() >= max(3, (more > 2 * MOVING).sum() / 4) and np.median(fit.coherence.max(axis=0)[lively]) < 0.35:
        cure = "check that they are of one recording, and the unit of time"
        yield Finding("misfit", f"the IMU and the fixes show different motions: {cure}")


def axes(data: Data, mean_force: Array, fit: Fit | None, witnessed: bool) -> Iterator[Finding]:
    """A mirrored world and an accelerometer of the wrong sign look alike, but for the vertical and for gravity.

    `witnessed`: the positions have shown the velocity's axes.
    """
    down = mean_force[2] / np.linalg.norm(mean_force) * (1 if data.frame == "ned" else -1)
    mirrored, vertical = _handedness(fit)
    free = "velocity_frame" in data.assumed and not witnessed
    other = "enu" if data.velocity_frame == "ned" else "ned"
    suspect = not witnessed and (vertical < 0 or (not vertical and (free or "accel_sign" not in data.assumed)))

    if mirrored and not suspect and (down > 0.6 or (witnessed and down < -0.6)):
        message = f"the accelerometer's sign is probably flipped, as {BOTH}: at rest it must point up"
        yield Finding("accel_sign", message, "", -1.0, f"the accelerometer's sign was turned, as {BOTH}")
        down = -down
    elif mirrored and suspect and (free or vertical < 0 or down > 0.6):
        yield axes_finding(other, BOTH, "" if down > 0.6 or other == "ned" else _TURNED)
    elif mirrored:
        message = (
            "the fixes are a mirror image of the IMU's motion: north and east are swapped or one has the wrong "
            "sign, or the accelerometer's sign is flipped"
        )
        yield Finding("misfit", message)
    elif vertical < 0 and mirrored is not None:
        yield axes_finding("end" if data.velocity_frame == "enu" else "neu", "the vertical motion shows")
    elif free and mirrored is None and (vertical < 0 or (down > 0.6 and not vertical and "frame" in data.assumed)):
        yield axes_finding(other, "z points the other way", "the motion is too straight to confirm the fixes' axes")
    elif free and mirrored is None:
        yield Finding("untested", "the motion is too straight to tell whether the axes of the fixes are mirrored")
    if free and mirrored is not None:
        yield Finding("untested", "no data here can tell whether the axes of the fixes are turned about the vertical")
    yield from _mounting(data, down)


def _mounting(data: Data, down: float) -> Iterator[Finding]:
    """`down` is the share of the mean force that points down the body: -1 when it is level."""
    if down > 0.6:
        frame, words = ("enu", "forward, left, up") if data.frame == "ned" else ("ned", "forward, right, down")
        message = (
            "the accelerometer shows the IMU upside down for most of the log: unless it is mounted so, z is "
            f"probably up where it was taken as down, or the reverse, and the frame is '{frame}'"
        )
        mended = (
            f"the IMU's axes were taken as {words}, as gravity shows; no data can tell if it is upside down instead"
        )
        yield Finding("frame", message, f"--input-frame {frame}", frame, mended)
    elif down > -0.6 and "frame" in data.assumed:
        yield Finding("untested", "the IMU's z axis is far from vertical, so no data can tell whether z is up or down")


def _handedness(fit: Fit | None) -> tuple[bool | None, int]:
    """Whether the fixes are mirrored, and the sign of their vertical: None and 0 where the motion does not tell."""
    if fit is None:
        return None, 0
    side = int(fit.mirrored)
    vertical = np.sign(fit.vertical[side]) * np.maximum(evidence(fit.vertical[side] ** 2) - 0.25, 0)
    sign = sum(sign for sign in (1, -1) if clearly(sign * vertical, 0.0))
    return fit.mirrored if clearly(fit.best, fit.evidence[1 - side]) else None, sign
