"""Latitude and longitude as local metres."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vaa._base.geodesy import LocalTrack, to_local


def earth_centred(geodetic):
    latitude, longitude = np.radians(geodetic[:, :2].T)
    height, flattening = geodetic[:, 2], 1 / 298.257223563
    radius = 6378137 / np.hypot(np.cos(latitude), (1 - flattening) * np.sin(latitude))
    ring, z = (radius + height) * np.cos(latitude), (radius * (1 - flattening) ** 2 + height) * np.sin(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), z])


def track(latitude, longitude, rows):
    along = np.linspace(0, 1, rows)
    return np.column_stack([latitude + 4 * along**2, (longitude + 6 * along + 180) % 360 - 180, 3000 * along])


@pytest.mark.parametrize("start", [(48, 11), (-17, 177), (80, -3)])
def test_each_step_is_along_the_north_east_and_down_of_its_own_place(start):
    places = track(*start, 20_001)
    latitude, longitude = np.radians(places[1::2, :2].T)
    up = np.column_stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), 0 * longitude])
    steps = np.diff(earth_centred(places[::2]), axis=0)
    expected = np.column_stack([(steps * axis).sum(axis=1) for axis in (np.cross(up, east), east, -up)])
    assert_allclose(np.diff(to_local(places[::2]), axis=0), expected, atol=1e-4)


def test_one_at_a_time_is_the_same():
    places = track(-17, 177, 50)
    places[[0, 7], 2] = np.nan
    live = LocalTrack()
    assert_allclose([live.add(*place) for place in places], to_local(places), atol=1e-6)
    assert np.flatnonzero(np.isnan(to_local(places)).any(axis=1)).tolist() == [0, 7]
