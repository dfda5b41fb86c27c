"""Height from a pressure sensor that may be any: a table or a bag does not say that it is a barometer."""

import numpy as np

from vaa.io import _atmosphere
from vaa.io._recording import Stream

_ON_THE_GROUND = (4.5e4, 1.09e5)  # Pa: from the highest airfields and passes to the highest pressure on record


def height_from(pressure: Stream) -> Stream | None:
    """From Pa. None if it is never a pressure of the air near the ground, or is often one under water."""
    lowest, highest = _atmosphere.PRESSURE_RANGE
    pressure = pressure.take(pressure.values[:, 0] > lowest)
    ground = np.quantile(pressure.values, 0.98, method="lower") if len(pressure.t) else 0.0
    if not _ON_THE_GROUND[0] < ground < _ON_THE_GROUND[1]:
        return None
    pressure = pressure.take(pressure.values[:, 0] < highest)
    return pressure._replace(values=_atmosphere.pressure_height(pressure.values))
