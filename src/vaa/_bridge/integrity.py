"""The estimator's own record of what went wrong: which aid it left out and when, and where its model failed."""

import numpy as np

from vaa._base import aids
from vaa._base.arrays import Array

Span = tuple[str, float, float]
"""An aid's name, or one of `TROUBLES`, with a start and an end. It is a plain tuple, as an `Estimate` is pickled."""

TROUBLES = ("gyro_step", "accel_step", "velocity_step", "position_step", "model")
"""In the order of the core's bits."""

_LEFT_OUT, _APART = 3, 3.0  # the core's outcome; and the time in seconds that separates two spans


def spans_of(observations: Array, report_t: Array, trouble: Array) -> tuple[Span, ...]:
    """From the core's innovations, and the stamps and the bits of trouble of its reports."""
    left_out = observations[observations[:, 9] == _LEFT_OUT]
    times = {aids.AIDS[int(aid)].name: left_out[left_out[:, 7] == aid, 0] for aid in np.unique(left_out[:, 7])}
    rows = np.flatnonzero(trouble)
    bits = trouble[rows].astype(np.intp)
    times |= {name: report_t[rows[bits >> bit & 1 > 0]] for bit, name in enumerate(TROUBLES if len(rows) else ())}
    return tuple(span for name, t in times.items() for span in spans_at(name, t))


def spans_at(name: str, t: Array) -> list[Span]:
    """Join rising times into spans."""
    parts = np.split(t, np.flatnonzero(np.diff(t) > _APART) + 1)
    return [(name, float(part[0]), float(part[-1])) for part in parts if len(part)]
