"""The estimator's own record of what went wrong: which aid it left out and when, and where its model failed."""

import numpy as np

from vaa._base import aids
from vaa._base.arrays import Array

Span = tuple[str, float, float]
"""An aid's name, or one of `TROUBLES`, with a start and an end. It is a plain tuple, as an `Estimate` is pickled."""

TROUBLES = ("gyro_step", "accel_step", "velocity_step", "position_step", "model")
"""In the order of the core's bits."""

_APART = 3.0  # s between two spans


def spans_of(left_out: Array, report_t: Array, trouble: Array) -> tuple[Span, ...]:
    """From the core's innovations that were left out, and the stamps and the bits of trouble of its reports."""
    found = sorted(set(left_out[:, 7].tolist()))
    times = {aids.AIDS[int(aid)].name: left_out[left_out[:, 7] == aid, 0] for aid in found}
    if trouble.any():
        bits = trouble.astype(np.intp)
        times |= {name: report_t[bits >> bit & 1 > 0] for bit, name in enumerate(TROUBLES)}
    return tuple(span for name, t in times.items() for span in spans_at(name, t))


def spans_at(name: str, t: Array) -> list[Span]:
    """Join rising times into spans."""
    if not len(t):
        return []
    breaks = np.flatnonzero(t[1:] - t[:-1] > _APART)
    starts, ends = [t[0], *t[breaks + 1]], [*t[breaks], t[-1]]
    return [(name, float(start), float(end)) for start, end in zip(starts, ends, strict=True)]
