"""What ArduPilot's parameters say of its data, in its own logs and on a link alike."""

from collections.abc import Mapping, Sequence

import numpy as np

from vaa._base.stamps import sample_interval
from vaa.io._recording import Stream

_LEAST_CUTOFF = 1.0  # Hz
_TAILSITTER_FRAME = 10  # Q_FRAME_CLASS


def is_tailsitter(parameters: Mapping[str, float]) -> bool:
    return bool(parameters.get("Q_TAILSIT_ENABLE")) or parameters.get("Q_FRAME_CLASS") == _TAILSITTER_FRAME


def filter_lags(parameters: Mapping[str, float]) -> list[float | None]:
    """By how much the low-pass delays the gyro and the accelerometer, where the parameters tell.

    It is a Butterworth filter of the second order, and a cut-off of 0 turns it off.
    """
    cutoffs = [parameters.get(f"INS_{sensor}_FILTER") for sensor in ("GYRO", "ACCEL")]
    return [None if hz is None else 2**0.5 / (2 * np.pi * hz) if hz >= _LEAST_CUTOFF else 0.0 for hz in cutoffs]


def on_time(gyro: Stream, accel: Stream, lags: Sequence[float | None], notes: list[str]) -> tuple[Stream, Stream]:
    """Stamp each filtered value with the end of the interval in whose middle it was true."""
    if lags[0] is None:
        return gyro, accel
    shifts = [
        0.0 if lag is None else sample_interval(stream.t) / 2 - lag
        for stream, lag in zip((gyro, accel), lags, strict=True)
    ]
    notes.append(
        f"IMU times shifted by {1e3 * shifts[0]:+.1f} ms, to undo the autopilot's filter lag of {1e3 * lags[0]:.0f} ms "
        "and allow for the logging rate"
    )
    return gyro._replace(t=gyro.t + shifts[0]), accel._replace(t=accel.t + shifts[1])
