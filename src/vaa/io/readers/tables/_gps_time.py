"""GPS time, which has no leap seconds, and UTC. Both are in seconds, UTC from 1970."""

from bisect import bisect

EPOCH = 315_964_800  # 1980-01-06, from which GPS time counts
WEEK = 604_800

_LEAPS = (1_136_073_600, 1_230_768_000, 1_341_100_800, 1_435_708_800, 1_483_228_800)  # 2006 to 2017
_IN_1999 = 915_148_800  # from here to the first of those, GPS time was 13 s ahead


def leap_seconds(utc: float) -> int:
    """How far GPS time is ahead. A stamp before 1999 is one that lacks its date, and gets today's value."""
    return 13 + (bisect(_LEAPS, utc) if utc >= _IN_1999 else len(_LEAPS))
