import pickle

import numpy as np
import pandas as pd
import pytest

import vaa
from vaa import InputError, InputWarning, Log
from vaa.simulation import simulate


@pytest.fixture(scope="module")
def flown():
    return simulate(duration=10, rate=64).log


@pytest.fixture
def arrays(flown):
    return {name: np.array(getattr(flown, name)) for name in ("t", "gyro", "accel", "velocity_t", "velocity")}


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        read_only,
        pd.DataFrame,
        np.ma.array,
        lambda array: array.astype(">f8"),
        lambda array: np.repeat(array, 2, axis=0)[::2],
    ],
)
def test_any_array_like_gives_the_same_result(arrays, form):
    found = vaa.AdaptiveObserver().run(Log(**{name: form(array) for name, array in arrays.items()}))
    assert np.array_equal(found.quaternion, vaa.AdaptiveObserver().run(Log(**arrays)).quaternion)


def test_float32_is_widened(arrays):
    log = Log(**{name: array.astype(np.float32) for name, array in arrays.items()})
    assert log.gyro.dtype == np.float64
    assert np.array_equal(log.gyro, arrays["gyro"].astype(np.float32))


@pytest.mark.parametrize(
    ("name", "index", "value", "message"),
    [
        ("gyro", (7, 1), np.nan, "gyro, row 7: nan is not finite"),
        ("accel", (9, 2), -np.inf, "accel, row 9: -inf is not finite"),
        ("accel", (9, 2), 1e300, r"accel, row 9: 1e\+300 is beyond the limit"),
        ("velocity", (3, 0), np.nan, "velocity, row 3: nan is not finite"),
        ("velocity", (3, 2), np.inf, "velocity, row 3: inf is not finite"),
        ("t", 5, np.nan, r"t \(seconds\), row 5: nan is not finite"),
        ("t", 5, 1e9, "t, row 6: time goes back.*drop row 5 or 6"),
        ("t", slice(5, 9), 0.08, "t, row 6: the stamp repeats"),
        ("t", slice(None), 0, "t, row 1: every stamp is 0"),
        ("t", -1, 1.7e18, "beyond the limit of 1e"),
        ("velocity_t", 4, 0, "velocity_t, row 4: time goes back"),
    ],
)
def test_a_bad_value_is_named_with_its_row(arrays, name, index, value, message):
    arrays[name][index] = value
    with pytest.raises(InputError, match=message):
        Log(**arrays)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gyro": np.zeros((3, 641))}, r"gyro must have shape \(641, 3\)"),
        ({"t": [], "gyro": [], "accel": []}, "t is empty"),
        ({"velocity": None}, "give both or neither"),
        ({"accel": [["a", "b", "c"]] * 641}, "accel must hold real numbers"),
        ({"velocity_delay": 110}, "velocity_delay must be from -1.5 to 1.5"),
        ({"velocity_std": -1}, "velocity_std, row 0"),
        ({"lever_arm": [1, 2]}, r"lever_arm must have shape \(3,\)"),
        ({"onboard_t": [0], "onboard_quaternion": [[0, 0, 0, 0]]}, "not a unit quaternion"),
        ({"frame": "nwu"}, "frame"),
    ],
)
def test_a_bad_argument_is_named_by_the_constructor_and_by_replace(arrays, changes, message):
    with pytest.raises(InputError, match=message):
        Log(**{**arrays, **changes})
    with pytest.raises(InputError, match=message):
        Log(**arrays).replace(**changes)


def test_clocks_that_do_not_overlap_show_both_ranges(arrays):
    arrays["velocity_t"] += 1.7e9
    with pytest.raises(InputError, match=r"from 0\.000 to 10\.000 s.*from 1700000000\.\d+ to 17000000"):
        Log(**arrays)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("accel", lambda accel: accel - [0, 0, -9.8], "gravity was probably removed"),
        ("accel", lambda accel: accel / 9.81, "probably in g"),
        ("accel", lambda accel: accel * [1, -1, -1], "z is probably up"),
        ("gyro", np.degrees, "probably in deg/s"),
    ],
)
def test_a_likely_mistake_is_a_warning_and_a_note(arrays, name, change, cause):
    with pytest.warns(InputWarning, match=cause):
        log = Log(**{**arrays, name: change(arrays[name])})
    assert cause in log.notes[0]


def test_a_result_keeps_its_stamps_when_the_callers_buffer_is_filled_again(arrays):
    estimate = vaa.Observer().run(Log(**arrays))
    arrays["t"] += 100
    assert estimate.t[0] == 0


def test_replace_shares_what_it_does_not_change_and_leaves_the_original(flown):
    changed = flown.replace(velocity_t=None, velocity=None, velocity_delay=0.3)
    assert changed.gyro is flown.gyro
    assert (len(changed.velocity_std), changed.velocity_delay) == (0, 0.3)
    assert (len(flown.velocity_std), flown.velocity_delay) == (len(flown.velocity), 0)


def test_between_cuts_every_stream(flown):
    part = flown.between(2, 4)
    for t in (part.t, part.velocity_t, part.magnetometer_t):
        assert 2 <= t[0] < 2.2 < 3.8 < t[-1] < 4
    assert len(part.velocity_std) == len(part.velocity_t)
    with pytest.raises(InputError, match=r"the log runs from 0\.000 to 10\.000 s"):
        flown.between(20)


def test_a_pickled_log_gives_the_same_result(flown):
    assert np.array_equal(vaa.smooth(pickle.loads(pickle.dumps(flown))).quaternion, vaa.smooth(flown).quaternion)


def test_an_array_swapped_behind_the_checks_is_refused_and_not_read(arrays):
    log = Log(**arrays)
    log.gyro = log.gyro[:5]
    with pytest.raises(InputError, match=r"log\.replace"):
        vaa.Observer().run(log)
