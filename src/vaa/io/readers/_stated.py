"""The units that a user states for a format that prescribes SI, which not every program that writes it obeys."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vaa.io._recording import Assumption, ReadOptions, Recording
from vaa.io.readers._choice import note_unused

_SETTLED: dict[str, set[Assumption]] = {"gyro": {"gyro"}, "accel": {"accel", "accel_sign"}, "velocity": set()}


def apply_units(recording: Recording, options: ReadOptions) -> None:
    """The frames are the reader's to apply. Any other option for tables gets a note."""
    sizes = _sizes(options.units)
    others = {quantity: size for quantity, size in sizes.items() if quantity not in _SETTLED}
    note_unused(replace(options, frame=None, velocity_frame=None, units=others), recording.notes)
    for quantity in sizes.keys() & _SETTLED.keys():
        if stream := getattr(recording, quantity):
            values = stream.values * sizes[quantity]
            values[:, 3:] = np.abs(values[:, 3:])  # the accuracy
            setattr(recording, quantity, stream._replace(values=values))
        recording.assumed -= _SETTLED[quantity]


def _sizes(units: Mapping[str, str | float]) -> dict[str, float]:
    if not units:
        return {}
    from vaa.io.readers.tables import _spec  # slow to import

    return _spec.from_options(ReadOptions(units=units)).units
