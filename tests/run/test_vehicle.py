"""`vaa.run` recognises the vehicle, says what it used, and leaves out the aids that it is told to."""

import json

import numpy as np
import pytest

import vaa
from vaa._run.options import Options
from vaa._run.suggestion import _flags, _words
from vaa.cli import main
from vaa.simulation import Sensors, simulate


@pytest.fixture(scope="module")
def log():
    return simulate("car", 40, rate=50, sensors=Sensors(height_rate=5, position_rate=5), mounting="random").log


@pytest.mark.parametrize("method", ["smooth", "adaptive"])
def test_the_recognised_model_is_used_as_if_it_were_given(method, log):
    found, given, none = (vaa.run(log, method=method, vehicle=vehicle) for vehicle in ("auto", "car", None))
    assert [each.summary["vehicle"]["model"] for each in (found, given, none)] == ["car", "car", None]
    assert "without slipping" in found.summary["vehicle"]["reason"]
    assert np.array_equal(found.estimate.quaternion, given.estimate.quaternion)
    assert not found.estimate.calibration.mounting.held
    assert none.estimate.calibration.mounting.held


def test_a_log_without_a_model_is_smoothed_as_before():
    log = simulate("paper", 20, rate=50).log
    found, none = vaa.run(log), vaa.run(log, vehicle="none")
    assert found.summary["vehicle"]["model"] is None
    assert np.array_equal(found.estimate.quaternion, none.estimate.quaternion)


def test_an_aid_that_is_switched_off_has_no_effect(log):
    bare = log.replace(height_t=None, height=None, position_t=None, position=None)
    result = vaa.run(log, without=("position", "height"))
    assert np.array_equal(result.estimate.quaternion, vaa.run(bare).estimate.quaternion)
    assert result.summary["without"] == ["height", "position"]


def test_the_command_takes_the_flags_that_are_suggested(tmp_path, capsys):
    simulate("car", 20, rate=50, sensors=Sensors(height_rate=5)).save(tmp_path / "drive.npz")
    flags = list(_words(_flags(Options(vehicle="car", without=("height", "airspeed")))))
    assert flags == ["--vehicle", "car", "--without", "height,airspeed"]
    main(["run", str(tmp_path / "drive.npz"), *flags, "--json"])
    summary = json.loads(capsys.readouterr().out)
    assert (summary["vehicle"]["model"], summary["without"]) == ("car", ["height", "airspeed"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vehicle": "boat"}, "vehicle must be one of auto, none, car"),
        ({"vehicle": "car", "method": "fixed"}, "takes no --vehicle"),
        ({"without": ("velocity",)}, "--without takes heading, .*, not 'velocity'"),
    ],
)
def test_a_wrong_choice_is_refused(options, message, log):
    with pytest.raises(vaa.InputError, match=message):
        vaa.run(log, **options)
