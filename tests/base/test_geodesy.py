"""Latitude and longitude as local metres."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from vaa._base.geodesy import LocalTrack, moved, to_local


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


def circle(step, rows=600, radius=None):
    """Places `step` metres apart, by default once around a circle."""
    radius = radius or step * rows / (2 * np.pi)
    angle = np.arange(rows) * step / radius
    offset = radius * np.column_stack([np.sin(angle), 1 - np.cos(angle), 0 * angle])
    return moved(np.tile([47.0, 8.0, 500.0], (rows, 1)), offset)


def spoil(places, kind):
    """Return the rows that it made wild."""
    rows = {"first": [0, 1], "burst": np.arange(200, 300), "spoofed": np.arange(200, 400)}.get(kind, [200, 201])
    rows = np.arange(101, 500, 2) if kind == "alternate" else rows
    if kind in ("burst", "alternate"):
        places[rows] = np.random.default_rng(0).uniform([-90, -180, 0], [90, 180, 9000], (len(rows), 3))
    elif kind == "spoofed":
        places[rows] += [-17, 23, 0]
    elif kind == "height":
        places[rows, 2] = 2e7
    else:
        places[rows[0], 0], places[rows[1], 1] = 4.7, 80
    return rows


@pytest.mark.parametrize("step", [0.1, 5, 250])
@pytest.mark.parametrize("kind", ["pair", "first", "burst", "alternate", "spoofed", "height"])
def test_wild_coordinates_cost_only_themselves(kind, step):
    places = circle(step)
    sound = np.delete(np.arange(len(places)), spoil(places, kind))
    assert_allclose(to_local(places)[sound], to_local(places[sound]), atol=1e-6)
    live = LocalTrack()
    one_at_a_time = np.array([live.add(*place) for place in places.tolist()])
    assert_allclose(one_at_a_time - one_at_a_time[sound[0]], to_local(places), atol=1e-6)


def test_a_real_loop_through_a_tunnel_is_not_closed():
    """Closing it would put a step of 11 m into the positions, which the velocities do not have."""
    places = circle(50)
    there_and_back = np.concatenate([places[:1] - [0.01, 0, 0], places, places[:1], places[:1] - [0.01, 0, 0]])
    local = to_local(there_and_back)
    assert_allclose(local[-1] - local[-2], local[0] - local[1], atol=1e-6)
    assert np.linalg.norm(local[-1]) > 10


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(-7e5, 7e5), st.floats(-7e5, 7e5), st.floats(-9e3, 9e3))
@example(0.0, 179.99999999999997, 0.0, 0.0, 0.0)
def test_a_step_is_undone(latitude, longitude, north, east, down):
    start, live = np.array([[latitude, longitude, 100.0]]), LocalTrack()
    end = moved(start, np.array([[north, east, down]]))
    assert -180 <= end[0, 1] <= 180
    assert_allclose(to_local(np.concatenate([start, end]))[1], [north, east, down], atol=0.01)
    live.add(*start[0])
    assert_allclose(live.geodetic(north, east, down), end[0], rtol=0, atol=1e-9)


def test_a_live_position_becomes_a_place_also_after_a_wild_fix_and_a_restart():
    places, live = track(-17, 177, 20_000), LocalTrack()
    assert live.geodetic(0, 0, 0) is None
    assert LocalTrack(live.state).geodetic(0, 0, 0) is None
    local = to_local(places)
    for place in places[:-1].tolist():
        live.add(*place)
    restored = LocalTrack(live.state)
    live.add(4.7, 80.0, 0.0)
    for one in live, restored:
        assert_allclose(one.geodetic(*local[-1]), places[-1], rtol=0, atol=1e-9)
        assert_allclose(one.add(*places[-1]), local[-1], atol=1e-6)
