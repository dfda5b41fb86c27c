import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.assess.flights import during, logged_by, onboard_turned, sound
from tests.estimates import attitude, estimate, log, summary
from vaa import InputError, Status
from vaa._checks.origin import Event
from vaa.estimate import Innovations
from vaa.report._page import html
from vaa.report._panels import describe
from vaa.report._replay import moments

T = np.arange(1000) / 10
TITLES = [
    *("Roll", "Pitch", "Heading", "Difference from the onboard attitude", "Vibration", "Velocity"),
    *("Gyro bias", "Accelerometer bias", "Status", "Excitation"),
]


def page(result, flight, title=""):
    return html(result, flight, summary(result, flight), title)


def curves(result, flight, title):
    (panel,) = (panel for panel in describe(result, flight).panels if panel.title == title)
    return {curve.name: curve for curve in panel.curves}


@pytest.mark.parametrize(("yaw", "widths"), [(0, (0.6, 0.8, 4)), (90, (0.8, 0.6, 4))])
def test_the_bands_are_two_sigma_about_each_angles_own_axis(yaw, widths):
    for title, centre, width in zip(TITLES, (0, 0, yaw), widths, strict=False):
        band = curves(estimate(T, yaw=yaw), None, title)["±2σ"]
        assert_allclose([band.line.y, band.upper], np.repeat([[centre - width], [centre + width]], 1000, axis=1))


def test_an_unknown_heading_is_neither_drawn_as_known_nor_compared():
    result, flight = (
        estimate(T, [(0, Status.HEADING_UNKNOWN), (30, Status.TRACKING)]),
        log(T, onboard=attitude(T, 2, 0, 5)),
    )
    heading, apart = curves(result, flight, "Heading"), curves(result, flight, TITLES[3])
    assert [curve.line.t[0] for curve in (heading["vaa"], heading["±2σ"], apart["heading"])] == [30] * 3
    assert_allclose(apart["heading"].line.y, 5)
    assert_allclose(apart["tilt"].line.y, np.full(1000, 2))


def test_fixes_stand_where_they_were_true_and_outliers_are_marked():
    velocity = np.zeros((100, 3))
    velocity[40, 1] = 9
    fixes = Innovations(T[::10] - 0.2, velocity, np.where(velocity[:, 1], 0.1, 0.9))
    shown = curves(estimate(T, innovations=fixes), log(T, velocity=velocity, velocity_delay=0.2), "Velocity")
    assert_allclose(shown["fixes"].line.t, T[10::10] - 0.2)
    assert_allclose(shown["doubted fix"].line, [[39.8], [9]])


def test_in_enu_the_onboard_attitude_and_the_fixes_turn_too():
    result, flight = estimate(T, yaw=30).to_frame("enu"), log(T, onboard=attitude(T, yaw=30))
    yaw, velocity = curves(result, flight, "Yaw, anticlockwise from east"), curves(result, flight, "Velocity")
    assert_allclose([yaw["vaa"].line.y, yaw["onboard"].line.y], 60)
    assert (velocity["east"].line.y[0], velocity["fixes"].line.y[0], velocity["up"].line.y[0]) == (2, 2, -3)


def test_panels_without_data_are_left_out():
    assert [panel.title for panel in describe(estimate(T, None), log(T, fixes=False)).panels] == [
        *TITLES[:3],
        "Vibration",
    ]


def test_epoch_stamps_get_a_readable_axis_and_the_text_follows_it():
    t = T + 1.7e9
    result = estimate(t, [(0, Status.HEADING_UNKNOWN), (t[300], Status.TRACKING)])
    notes = ["a gap from 1700000012.25 to 1700000014 s", "1700000000.0 s were added to the stamps, up to 3000000 rows"]
    flight = log(t, onboard=attitude(t, roll=T), notes=notes)
    text = page(result, flight).partition("<script")[0]
    assert describe(result, None).timeline == (1.7e9, pytest.approx((0, 99.9)))
    assert re.findall(r"\S+ 17\d{8}", text) == ["after 1700000000"]
    assert all(
        told in text for told in ("from 12.25 to 14 s", "to 3000000 rows", "known from 30.0 s", "most at 99.9 s")
    )


@pytest.mark.parametrize(
    "yaw",
    [180 + 9 * np.sin(T), 9 * np.sin(T), np.clip(90 + 900 * np.sin(T / 9), -5, 185)],
    ids=["south", "north", "to and fro"],
)
def test_heading_is_drawn_in_one_piece(yaw):
    shown = curves(estimate(T, yaw=yaw), log(T, onboard=attitude(T, yaw=yaw)), "Heading")
    assert_allclose([shown["vaa"].line.y, shown["onboard"].line.y, shown["±2σ"].upper - 4], [yaw] * 3, atol=1e-9)


def test_an_imu_that_is_upside_down_has_its_roll_in_one_piece():
    assert_allclose(curves(estimate(T, roll=180 + np.sin(T)), None, "Roll")["vaa"].line.y, 180 + np.sin(T))


def test_vibration_is_the_scatter_of_each_axis():
    t = np.arange(20_000) / 2000
    accel = np.random.default_rng(0).normal([0, 0, -9.8], [1, 2, 3], (len(t), 3)) + np.outer(np.sin(t), [5, 0, 0])
    shown = curves(estimate(t), log(t).replace(accel=accel), "Vibration")
    assert_allclose([shown[axis].line.y.mean() for axis in ("forward", "right", "down")], [1, 2, 3], rtol=0.05)


@pytest.mark.parametrize("frame", ["ned", "enu"])
def test_height_is_up_and_only_where_it_was_measured(frame):
    position = np.outer(T, [1, 2, 3])
    result = estimate(T, position=position).to_frame(frame)
    shown = curves(result, log(T, position_t=T, position=position), "Height above the origin")
    assert_allclose([shown["vaa"].line.y, shown["fixes"].line.y], [-3 * T] * 2)
    flat = log(T, position_t=T, position=position * [1, 1, np.nan])
    assert not any(panel.title.startswith("Height") for panel in describe(result, flat).panels)


def test_the_replay_of_a_long_flight_still_shows_a_quick_roll():
    t = np.arange(200_000) / 50
    shown = moments(estimate(t, roll=360 * np.clip(t - 1000, 0, 1)), log(t))
    assert len(shown["t"]) <= 10_000
    assert np.sum((shown["t"] > 1000) & (shown["t"] < 1001)) == 49
    assert np.diff(shown["t"]).max() < 1


def test_the_replay_invents_no_onboard_attitude_and_no_velocity():
    flight = log(T, onboard_t=T[:200], onboard_quaternion=attitude(T[:200], yaw=180))
    shown = moments(estimate(T, [(0, Status.TRACKING), (50, Status.GRAVITY_ONLY)]).to_frame("enu"), flight)
    assert_allclose(shown["oz"][[0, 199, 220]], [1, 1, np.nan])
    assert_allclose(shown["vn"][[499, 500]], [1, np.nan])
    assert "pn" not in shown


def test_a_finding_is_a_band_on_the_panels_of_its_subject():
    result, flight = estimate(T), log(T, onboard=attitude(T))
    found = [
        {"subject": subject, "severity": "fault", "start_s": start, "end_s": start and start + 5}
        for subject, start in (("autopilot", 10), ("autopilot", 10.5), ("receiver", 30), ("compass", None))
    ]
    panels = describe(result, flight, summary(result, flight) | {"findings": found}).panels
    bands = {panel.title: [band[:2] for band in panel.bands] for panel in panels if panel.bands}
    assert bands == {**{title: [(10, 15)] for title in TITLES[:4]}, "Velocity": [(30, 35)]}
    assert (panels[0].title, panels[0].levels) == ("Findings", ["GNSS", "Autopilot"])


def test_empty_sections_are_left_out_with_their_links():
    text = page(estimate(T, None), log(T, fixes=False)).partition("<script")[0]
    assert re.findall(r'<h2 id="(\w+)"', text) == re.findall(r'href="#(\w+)"', text) == ["motion", "health"]


def test_a_notebook_shows_the_verdict_and_the_findings_as_text_without_plotly(monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    result = vaa.run(onboard_turned(sound(), 90 * during(sound().onboard_t, 40, 50), [0, 0, 1]).replace(notes=["<b>"]))
    shown = result._repr_html_()
    assert (
        shown.index(result.summary["headline"]) < shown.index("heading was off by up to 9") < shown.index("&lt;b&gt;")
    )


def test_one_row_can_be_drawn_and_none_cannot():
    assert "Good: vaa knows roll and pitch" in page(estimate(T[:1]), log(T[:1]))
    with pytest.raises(InputError, match="no rows"):
        describe(estimate(T)[:0], None)


def test_the_worst_log_still_gives_a_page_under_8_mb():
    """Every curve is longer than its limit and all noise, the status flickers, and the notes have no end."""
    random = np.random.default_rng(0)
    t = np.arange(100_000) * 0.036
    angles = random.uniform(-80, 80, (2, 3, len(t)))
    velocity = random.normal(size=(10_000, 3))
    statuses = np.column_stack([t[::10], random.integers(0, 6, 10_000)])
    result = estimate(t, statuses, **dict(zip(("roll", "pitch", "yaw"), angles[0], strict=True)))
    track = result._track._replace(gyro_bias=velocity, accel_bias=velocity, excitation=velocity[:, 0])
    outliers = Innovations(t[::10], velocity, np.zeros(10_000), velocity[:, 0] ** 2)
    result = replace(result, velocity=angles[1].T, position=angles[0].T, innovations=outliers, _track=track)
    flight = log(t, velocity=velocity, onboard=attitude(t, *angles[1]), notes=[f"{i}" + "&" * 9999 for i in range(99)])
    flight = flight.replace(position_t=t[::10], position=velocity, accel=angles[0].T)
    events = tuple(Event(each, "reset", "&" * 999) for each in t[::100])
    streams = {
        "compasses": [(i, t, angles[0].T) for i in range(4)],
        "vibration": [(i, t, angles[0, 0]) for i in range(4)],
    }
    flight = logged_by(flight, events=events, **streams)
    found = {"subject": "imu", "severity": "fault", "start_s": 1.0, "end_s": 1.0, "text": "&" * 9999}
    compass = {"compass": 0, "heading_error_deg": 1.0, "strength_variation": 1.0}
    told = summary(result, flight) | {"warnings": flight.notes, "findings": [found] * 99, "compasses": [compass]}
    assert len(html(result, flight, told, "&" * 9999).encode()) < 8e6


def test_the_figure_has_the_same_panels_on_one_time_axis():
    from matplotlib import pyplot

    figure = estimate(T, roll=7).plot(log(T, onboard=attitude(T)))
    pyplot.close(figure)
    assert [axes.get_title("left").partition(" (")[0] for axes in figure.axes] == TITLES
    assert {line.get_label(): round(line.get_ydata()[0]) for line in figure.axes[0].lines} == {"onboard": 0, "vaa": 7}
    figure.axes[0].set_xlim(3, 4)
    assert {axes.get_xlim() for axes in figure.axes} == {(3, 4)}


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ModuleNotFoundError, match=r"pip install .*\[report\]"):
        page(estimate(T), log(T))
    with pytest.raises(ModuleNotFoundError, match=r"pip install .*\[plot\]"):
        estimate(T).plot()
