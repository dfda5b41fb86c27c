"""The IMUs of one log side by side: how well each predicts the fixes, and which one to use."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from vaa._assess.findings import Finding, Severity, percent
from vaa._base import limits
from vaa._base.arrays import Array, dense
from vaa._checks.health import imu_health
from vaa.errors import InputError
from vaa.io._recording import Stream
from vaa.io.repair._means import interval_means
from vaa.io.repair._rows import usable, with_rising_stamps
from vaa.log import Log
from vaa.metrics import rms
from vaa.observer import AdaptiveObserver

Imu = dict[str, Any]
"""One entry of the summary's `imus`."""

_FIXES, _LEAST_FIXES = 400, 100  # each IMU is tried on the first number of fixes, if there are at least the second
_SETTLING = 0.15  # the share of those in which the filter starts, and which is not scored
_OUTLIER = 1.0  # m/s: a larger error counts as this, so that a blow or a bad fix does not decide
_BETTER = 0.8  # an IMU whose error is under this share of another's is clearly better
_WORSE, _FAR_WORSE = 1.5, 3.0  # times the best error, for a note and for a warning
_CLIPPED = 0.01  # the share of the samples from which clipping counts against an IMU
_SLACK = 2.0  # s by which an IMU's samples may start later, or end earlier, than those of the first


def compare(log: Log, others: Mapping[str, Callable[[], tuple[Stream, Stream]]]) -> list[Imu]:
    """Return the figures of the log's own IMU and then of the others, with one of them marked as `used`.

    An IMU is passed over unless it covers the same time as the first.
    """
    streams = {str(log._origin.onboard.imus[0]): (Stream(log.t, log.gyro, ""), Stream(log.t, log.accel, ""))}
    for name, load in others.items():
        with suppress(InputError), np.errstate(all="ignore"):  # a damaged IMU that is not needed must not end the run
            gyro, accel = map(_cleaned, load(), (limits.MAX_RATE, limits.MAX_ACCEL))
            if np.abs([gyro.t[[0, -1]], accel.t[[0, -1]]] - log.t[[0, -1]]).max() < _SLACK:
                streams[name] = gyro, accel
    if len(streams) < 2:
        return []
    trial = _liveliest_part(log)
    imus = [_figures(name, gyro, accel, trial, log) for name, (gyro, accel) in streams.items()]
    chosen = min(
        (imu for imu in imus[1:] if _better(imu, imus[0])), key=lambda imu: imu["fix_error_m_s"], default=imus[0]
    )
    return [imu | {"used": imu is chosen} for imu in imus]


def findings(imus: list[Imu], log: Log) -> Iterator[Finding]:
    """On the IMUs that vaa did not use. The one that it did is judged over the whole log, with the other sensors."""
    used = next((imu for imu in imus if imu["used"]), None)
    for imu in imus:
        if used is None or imu is used:
            continue
        ratio = imu["fix_error_m_s"] / used["fix_error_m_s"] if used["fix_error_m_s"] else 1.0
        severity: Severity
        if imu["frozen_s"]:
            severity, told = "fault", f"froze: it repeated one value for {imu['frozen_s']:.1f} s"
        elif ratio > _WORSE or (imu is imus[0] and ratio > 1 / _BETTER):
            told = f"predicts the fixes with {ratio:.1f} times the error of {imu_name(used)}"
            severity = "warning" if ratio > _FAR_WORSE else "note"
        elif imu["clipped_share"] > _CLIPPED:
            severity, told = "note", f"clipped in {percent(imu['clipped_share'])} of its samples"
        else:
            continue
        text = f"{imu_name(imu)} {told}. Check its mounting and its calibration."
        if log._origin.onboard.autopilot == "ardupilot" and severity != "note":
            text += f" INS_USE{imu['instance'] + 1 if imu['instance'] else ''} = 0 turns it off."
        if imu is imus[0]:
            text += f" vaa used {imu_name(used)} instead, and --imu {imu['imu']} overrules that."
        yield Finding("imu", severity, None, None, text)


def imu_name(imu: Imu) -> str:
    return "The main IMU" if imu["instance"] is None else f"IMU {imu['instance']}"


def _cleaned(stream: Stream, limit: float) -> Stream:
    """Without impossible rows and with rising stamps, as the log's own IMU is."""
    if (good := usable(stream, limit)).sum() < 2:
        raise InputError("the IMU has no usable samples")
    return with_rising_stamps([stream], good, "IMU", None, [])[0][0]


def _liveliest_part(log: Log) -> Log | None:
    """The run of fixes whose velocity changes most, with nothing but the IMU beside them. A crash counts for little."""
    count = min(_FIXES, len(log.velocity_t))
    if count < _LEAST_FIXES:
        return None
    changes = np.cumsum(np.append(0, np.hypot(*np.diff(log.velocity[:, :2], axis=0).T).clip(max=0.5)))
    first = int(np.argmax(changes[count - 1 :] - changes[: len(changes) - count + 1]))
    fixes = slice(first, first + count)
    rows = slice(*np.searchsorted(log.t, log.velocity_t[fixes][[0, -1]] - log.velocity_delay))
    unused = dict.fromkeys(("position_t", "heading_t", "height_t", "airspeed_t", "body_velocity_t"), slice(0))
    return log._select(t=rows, velocity_t=fixes, **unused) if rows.stop - rows.start > count else None


def _figures(name: str, gyro: Stream, accel: Stream, trial: Log | None, log: Log) -> Imu:
    instance = int(number[1]) if (number := re.search(r":(\d+)$", name)) else None
    paired = accel.values if len(accel.t) == len(gyro.t) else accel.values[np.searchsorted(accel.t[:-1], gyro.t)]
    health = imu_health(gyro.t, gyro.values, paired)
    levels = [level for each, _, level in log._origin.onboard.vibration if each == instance and len(level)]
    error, scale = (None, None) if trial is None else _tried(trial, gyro, accel)
    return {
        "imu": name,
        "instance": instance,
        "fix_error_m_s": error,
        "gyro_scale": scale,
        "clipped_share": max(health[sensor]["clipped_share"] for sensor in ("gyro", "accel")),
        "frozen_s": max(health[sensor]["frozen_s"] for sensor in ("gyro", "accel")),
        "vibration": float(np.nanquantile(levels[0], 0.75)) if levels else None,
    }


def _tried(trial: Log, gyro: Stream, accel: Stream) -> tuple[float | None, float | None]:
    """The RMS distance of a fix from the causal filter's prediction, and the largest error of the gyro's scale."""
    estimate = AdaptiveObserver().run(trial.replace(gyro=_means(gyro, trial.t), accel=_means(accel, trial.t)))
    errors = np.linalg.norm(np.nan_to_num(estimate.innovations.residual), axis=1)
    errors = errors[int(_SETTLING * len(errors)) :].clip(max=_OUTLIER)
    if len(errors) < _LEAST_FIXES // 2:
        return None, None
    found = estimate.calibration.gyro_scale
    scale = max(found.value[found.determined].tolist(), key=abs, default=None)
    return rms(errors), scale


def _means(stream: Stream, t: Array) -> Array:
    """The stream's mean over the interval that ends at each of these times."""
    first, stop = np.searchsorted(stream.t, [t[0] - 1, t[-1] + 1])
    rows = slice(max(first - 1, 0), stop + 1)
    means = np.empty((len(t), 3))
    interval_means(dense(stream.t[rows]), dense(stream.values[rows]), dense(t), means)
    return means


def _better(imu: Imu, first: Imu) -> bool:
    """It must be sound all through the log, as the trial covers only a part of that."""
    if imu["fix_error_m_s"] is None or first["fix_error_m_s"] is None or imu["frozen_s"]:
        return False
    if imu["clipped_share"] > max(first["clipped_share"], 0.1 * _CLIPPED):
        return False
    return bool(imu["fix_error_m_s"] < (1.1 if first["frozen_s"] else _BETTER) * first["fix_error_m_s"])
