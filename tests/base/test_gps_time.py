from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vaa._base import gps_time


def posix(*when):
    return datetime(*when, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("when", "ahead"),
    [((1980, 1, 6), 0), ((2005, 12, 31, 23, 59, 59), 13), ((2006, 1, 1), 14), ((2014, 3, 1), 16), ((2025, 1, 1), 18)],
)
def test_leap_seconds_are_those_of_the_date(when, ahead):
    assert gps_time.leap_seconds(posix(*when)) == ahead


def test_week_1930_began_before_the_last_leap_second():
    utc = gps_time.to_utc(np.uint16(1930), [0, 16, 18])
    assert utc.tolist() == [posix(2016, 12, 31, 23, 59, 43), posix(2016, 12, 31, 23, 59, 59), posix(2017, 1, 1)]


@given(st.integers(gps_time.EPOCH, 2_000_000_000))
def test_utc_survives_the_way_to_gps_time_and_back(utc):
    assert gps_time.to_utc(*divmod(utc - gps_time.EPOCH + gps_time.leap_seconds(utc), gps_time.WEEK)) == utc


def test_a_stamp_since_boot_is_no_date():
    assert gps_time.is_plausible([0, 5000, np.nan, posix(2024, 5, 1)]).tolist() == [False, False, False, True]
