"""Height from a pressure sensor that may be any: a table or a bag does not say that it is a barometer."""

import numpy as np

from vaa.io import _atmosphere
from vaa.io._recording import Stream

_ON_THE_GROUND = (4.5e4, 1.09e5)  # Pa: from the highest airfields and passes to the highest pressure on record


def height_from(pressure: Stream) -> Stream | None:
    """From Pa. None if it is never a pressure of the air near the ground, or is often one under water."""
    pressure = pressure.take(pressure.values[:, 0] > _atmosphere.PRESSURE_RANGE[0])
    if not len(pressure.t) or not _ON_THE_GROUND[0] < np.quantile(pressure.values, 0.98) < _ON_THE_GROUND[1]:
        return None
    return pressure._replace(values=_atmosphere.pressure_height(pressure.values))
