"""What is known of a log beyond its arrays."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array


class Origin(NamedTuple):
    """It holds only plain values, as a pickle of a `Log` stores it as a dict. A new field needs a default."""

    place: tuple[float, float, float] | None = None
    """Latitude and longitude in degrees, and height in metres."""
    year: float | None = None
    """The date, with its fraction."""
    true_north: bool = True
    flags: Mapping[str, tuple[Array, NDArray[np.bool_]]] = MappingProxyType({})
    """The stamps of each of the sensors' own flags, and whether it was raised."""
    doubts: tuple[str, ...] = ()
    """What would have fitted as well as a mend that was made."""
    found: tuple[str, ...] = ()
    """Those of the log's notes that tell of a finding which was not mended."""
