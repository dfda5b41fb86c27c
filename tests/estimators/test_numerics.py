"""The adaptive estimators' numbers stay finite, and an observer holds only the states that it uses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vaa
from tests.estimators.scenes import adaptive, during, fly, misleading, statuses, tilt, total
from vaa import Status, simulation
from vaa._base import aids, limits, states

SEED = 0
STREAMS = [aid for aid in aids.AIDS if aid.width]


def not_finite(estimate):
    """The names of the results that hold a NaN or an infinity."""
    names = (
        "quaternion",
        "velocity",
        "position",
        "attitude_std",
        "velocity_std",
        "position_std",
        "gyro_bias",
        "accel_bias",
    )
    results = {name: getattr(estimate, name) for name in names}
    results |= {name: (each.value, each.std) for name, each in vars(estimate.calibration).items()}
    return [name for name, values in results.items() if values is not None and not np.isfinite(values).all()]


@pytest.mark.parametrize("gnss_rate", [0, 1])
def test_hours_at_rest_with_positions_stay_finite_and_level(gnss_rate):
    sensors = {"gnss_rate": gnss_rate, "magnetometer_rate": 0, "accel_bias_walk": 1e-4}
    log, truth = fly(simulation.rest((0.1, -0.05, 2)), 4 * 3600, 5, SEED, **sensors)
    noise = np.random.default_rng(SEED).normal(0, 0.02, (len(log.t[::5]), 3))
    estimate = adaptive(log.replace(position_t=log.t[::5], position=noise, position_std=0.02))
    assert not not_finite(estimate)
    assert not any("started again" in note for note in estimate.notes)
    assert statuses(during(estimate, 60)) == [Status.HEADING_UNKNOWN]
    assert tilt(estimate[::50], truth, 60).mean() < 2.5  # at rest, tilt cannot be told from the accelerometer's bias
    assert np.abs(during(estimate, 60).velocity).max() < 0.3


def signal(draw, rng, shape, limit, usual=0.0):
    """Values of any size within a limit: noise, a constant, rare spikes, or the two extremes."""
    size = draw(st.sampled_from([0, 1e-300, 1e-3, 1, 30, limit**0.5, limit]))
    pattern = draw(st.sampled_from(["noise", "constant", "spikes", "extremes"]))
    values = rng.uniform(-1, 1, shape)
    values = {
        "noise": values,
        "constant": np.broadcast_to(values[0], shape),
        "spikes": values * (rng.random(shape) < 0.03),
        "extremes": np.sign(values),
    }[pattern]
    return np.clip(usual + size * values, -limit, limit)


@st.composite
def finite_logs(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count, interval = draw(st.sampled_from([2, 60, 500])), draw(st.sampled_from([0.02, 1e-4, 0.2, 0.9]))
    t = draw(st.sampled_from([0, 1.7e9])) + np.cumsum(interval * rng.uniform(0.8, 1.2, count))
    arguments = {
        "gyro": signal(draw, rng, (count, 3), limits.MAX_RATE),
        "accel": signal(draw, rng, (count, 3), limits.MAX_ACCEL, np.array([0, 0, -limits.GRAVITY])),
        "lever_arm": signal(draw, rng, (1, 3), limits.MAX_LEVER_ARM)[0],
    }
    for aid in STREAMS:
        if draw(st.booleans()):
            stamps = t[:: draw(st.sampled_from([5, 1, 40]))]
            shape = (len(stamps), 3) if aid.width == 3 else (len(stamps),)
            arguments |= {f"{aid.name}_t": stamps, aid.name: signal(draw, rng, shape, aid.limit)}
            if aid.delayed:
                arguments[f"{aid.name}_std"] = draw(st.sampled_from([None, 1e-9, 0.1, 3.0]))
    return vaa.Log(t, **arguments, check=False)


@settings(max_examples=60)
@given(log=finite_logs(), vehicle=st.sampled_from([None, *aids.VEHICLES]))
def test_no_finite_input_gives_a_nan(log, vehicle):
    magnetometer = len(log.magnetometer) > 0
    live = vaa.AdaptiveObserver(vehicle=vehicle).run(log, magnetometer=magnetometer)
    for estimate in (live, vaa.smooth(log, vehicle=vehicle, magnetometer=magnetometer)):
        assert not not_finite(estimate)
        assert np.allclose(np.linalg.norm(estimate.quaternion, axis=1), 1)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("where", ["covariance", "state"])
def test_a_filter_whose_numbers_go_bad_says_so_and_starts_again(where, value):
    log, truth = fly("multirotor", 90, seed=SEED, position_rate=5)
    sound, spoiled = vaa.AdaptiveObserver(), vaa.AdaptiveObserver()
    sound.run(log.between(0, 40))
    fields, history = sound._export()
    inner = fields["state"]["filter"]
    row = inner["covariance"]["row"][3] if where == "covariance" else inner["x"]["value"]
    row["e"][3] = value  # of the north velocity
    spoiled._import(fields, history)

    rest = log.between(40.01)
    estimate = spoiled.run(rest)
    assert not not_finite(during(estimate, 40.5))
    assert Status.RECOVERING in statuses(during(estimate, end=41))
    assert sum("started again" in note for note in estimate.notes) == 1
    assert not sound.run(rest).notes
    assert misleading(estimate, truth) < 1
    assert statuses(during(estimate, 70)) == [Status.TRACKING]
    assert total(estimate, truth, 70).mean() < 2


def blocks_in_use(observer):
    """Beyond the eight that every observer has. Also checks that the state vector holds no more than those."""
    layout = observer._export()[0]["state"]["filter"]["layout"]
    further = [block for block, at in zip(states.STATES[8:], layout["at"][8:], strict=False) if at]
    assert layout["used"] == sum(len(block.axes) for block in (*states.STATES[:8], *further))
    return {block.name for block in further}


@pytest.mark.parametrize(
    ("aid", "vehicle", "blocks"),
    [
        ({}, None, set()),
        ({"position_rate": 5}, None, {"position", "position_delay"}),
        ({"heading_rate": 5}, None, {"heading_offset", "heading_error"}),
        ({"magnetometer_rate": 5}, None, {"compass_offset", "compass_error", "compass_lag"}),
        ({}, "car", {"mounting", "axle", "compliance", "slip"}),
    ],
)
def test_an_observer_holds_only_the_states_that_its_aids_use(aid, vehicle, blocks):
    log, _ = fly("car", 60, seed=SEED, **{"magnetometer_rate": 0, **aid})
    observer = vaa.AdaptiveObserver(vehicle=vehicle)
    observer.run(log, magnetometer="magnetometer_rate" in aid)
    assert blocks_in_use(observer) == blocks
