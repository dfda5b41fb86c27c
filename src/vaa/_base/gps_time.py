"""GPS time and UTC.

UTC is in seconds since 1970, as POSIX counts them. GPS time is in seconds since 1980-01-06, and has no leap seconds.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

EPOCH = 315_964_800  # the UTC from which GPS time counts
DAY = 86_400  # s
WEEK = 7 * DAY
PLAUSIBLE_UTC = (9e8, 4.2e9)  # the years 1998 to 2103. Other stamps count from a boot, or from a default date.

# Each month that began just after a leap second, from IERS Bulletin C. Add to it when another is announced.
_LEAP_MONTHS = (
    *("1981-07", "1982-07", "1983-07", "1985-07", "1988-01", "1990-01", "1991-01", "1992-07", "1993-07"),
    *("1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07", "2015-07", "2017-01"),
)
_LEAPS_IN_UTC = np.array(_LEAP_MONTHS, "datetime64[s]").astype(float)
_LEAPS_IN_GPS_TIME = _LEAPS_IN_UTC - EPOCH + np.arange(1, len(_LEAP_MONTHS) + 1)

LATEST_LEAP_SECONDS = len(_LEAP_MONTHS)
"""How far GPS time is ahead of UTC today. It serves for stamps that lack their date."""


def leap_seconds(utc: ArrayLike) -> Any:
    """How many seconds GPS time is ahead at this UTC, or at each of an array."""
    return np.searchsorted(_LEAPS_IN_UTC, np.asarray(utc, float), side="right")


def to_utc(week: ArrayLike, seconds: ArrayLike) -> Any:
    """The UTC of a GPS week, counted without rollover, and the seconds since it began. Either may be an array."""
    gps = np.asarray(week, float) * WEEK + np.asarray(seconds, float)
    return gps + (EPOCH - np.searchsorted(_LEAPS_IN_GPS_TIME, gps, side="right"))


def is_plausible(utc: ArrayLike) -> Any:
    """Whether a stamp, or each of an array, can be the UTC of a recording."""
    seconds = np.asarray(utc, float)
    return (PLAUSIBLE_UTC[0] < seconds) & (seconds < PLAUSIBLE_UTC[1])
