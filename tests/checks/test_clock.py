"""Steps and drift of the fixes' clock."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vaa
from vaa._bridge import likelihood
from vaa._run.clock import restamped
from vaa.simulation import Sensors, simulate

SENSORS = Sensors(gnss_rate=5, position_rate=5, magnetometer_rate=0)
LOGS = {motion: simulate(motion, 150, rate=50, sensors=SENSORS, seed=3).log for motion in ("multirotor", "car")}
ERRORS = {
    "a small step forward": lambda t: 0.4 * (t > 110),
    "a large step forward": lambda t: 18.0 * (t > 60),
    "a step past the end of the log": lambda t: 3600.0 * (t > 60),
    "a step back": lambda t: -3.0 * (t > 70),
    "a clock that is set": lambda t: 5.0 * (t < 60),
    "a step there and back": lambda t: 2.0 * ((t > 50) & (t < 100)),
    "a fast clock": lambda t: 0.004 * t,
    "a slow clock": lambda t: -0.003 * t,
}


def spoilt(log, error, aids=("velocity", "position")):
    """The log with this error of the receiver's clock, and the true stamps. A reader drops the stamps that go back."""
    changes = {f"{aid}{part}": None for aid in ("velocity", "position") for part in ("_t", "")}
    for aid in reversed(aids):
        true = getattr(log, f"{aid}_t")
        t = true + error(true)
        kept = t >= np.maximum.accumulate(t)
        changes |= {f"{aid}_t": t[kept], aid: getattr(log, aid)[kept], f"{aid}_std": getattr(log, f"{aid}_std")[kept]}
    return log.replace(**changes), true[kept]


@pytest.mark.parametrize("aids", [("velocity",), ("velocity", "position")])
@pytest.mark.parametrize("name", ERRORS)
def test_the_stamps_are_put_back(name, aids):
    log, true = spoilt(LOGS["multirotor"], ERRORS[name], aids)
    mended, findings = restamped(log, log.velocity_delay)
    assert np.quantile(np.abs(mended.velocity_t - true), 0.98) < 0.08
    assert [finding.subject for finding in findings] == ["clock"] * (2 if "and back" in name else 1)


def test_a_hole_gives_the_step_exactly_and_every_stream_of_the_receiver_follows():
    log, true = spoilt(LOGS["car"], ERRORS["a large step forward"])
    log = log.replace(heading_t=log.velocity_t[::3], heading=np.zeros(len(true))[::3])
    log._origin = log._origin._replace(utc=(log.velocity_t, 1e9 + true))
    mended, (finding,) = restamped(log, log.velocity_delay)
    for stamps in mended.velocity_t, mended.position_t, mended._origin.utc[0]:
        assert stamps == pytest.approx(true)
    assert mended.heading_t == pytest.approx(true[::3])
    assert "steps forward by 18.00 s" in finding.text
    assert finding.start_s <= 60 < finding.end_s < 60.3


def test_an_outage_and_a_faulty_sensor_are_no_error_of_the_clock():
    log = LOGS["multirotor"]
    kept, frozen = np.abs(log.velocity_t - 70) > 5, (np.abs(log.t - 90) < 30)[:, None]
    outage = log.replace(velocity_t=log.velocity_t[kept], velocity=log.velocity[kept], velocity_std=None)
    for faulty in outage, log.replace(gyro=np.where(frozen, 0.05, log.gyro)), log.replace(gyro=1.15 * log.gyro):
        assert restamped(faulty, log.velocity_delay) == (faulty, [])


@pytest.mark.parametrize("offset", [-7.3, 0.7, 7.3])
def test_a_steady_offset_is_no_step(offset):
    log, _ = spoilt(LOGS["multirotor"], lambda t: offset)
    assert restamped(log, log.velocity_delay) == (log, [])


def test_a_sound_log_costs_three_runs_of_the_filter_and_its_checks_none(monkeypatch):
    runs, run = [], likelihood.prediction_errors
    monkeypatch.setattr(likelihood, "prediction_errors", lambda *args, **more: runs.append(1) or run(*args, **more))
    log = LOGS["multirotor"]
    assert (log._examine(), len(runs)) == ([], 0)
    assert restamped(log, log.velocity_delay) == (log, [])
    assert len(runs) == 3


def test_no_real_recording_is_restamped(shared):
    for path in [*shared.glob("flights/*.npz"), *shared.glob("receivers/*.npz")]:
        log = vaa.read(path)
        assert restamped(log, log.velocity_delay)[1] == [], path.name


@settings(max_examples=30, deadline=None)
@given(st.data())
def test_no_stamps_or_values_break_the_search(data):
    log = LOGS["car"].between(0, data.draw(st.sampled_from([4, 15, 30, 70])))
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    aid = data.draw(st.sampled_from(["velocity", "position"]))
    log, t = spoilt(log, lambda t: 0, [aid])
    t = data.draw(
        st.sampled_from([t, 0 * t + 1, np.floor(t), t * 30, t + 1e9 * (t > 9), np.sort(rng.choice(t, len(t)))])
    )
    values = getattr(log, aid)
    wild = np.where(rng.random((len(t), 1)) < 0.1, 9e4, values)
    values = data.draw(st.sampled_from([values, 0 * values, wild, values * [1, 1, np.nan], rng.permutation(values)]))
    log = log.replace(**{f"{aid}_t": t, aid: values})
    mended, _ = restamped(log, 0.0)
    assert np.array_equal(getattr(mended, aid), values, equal_nan=True)
    assert all(finding.message for finding in log._examine())
