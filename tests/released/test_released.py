"""What was written against release 0.1, or stored with it, still works. make.py made the data with that release."""

import io
import json
import pickle
import tarfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.released import interface
from tests.released.make import KEPT
from vaa import Status, metrics
from vaa._base import rotations
from vaa.simulation import simulate

with tarfile.open(Path(__file__).parent / "0.1.tar.xz") as archive:
    STORED = {entry.name: archive.extractfile(entry).read() for entry in archive}
RELEASED = json.loads(STORED["interface.json"])

SCENES = {
    "new": Status.STARTING,
    "starting": Status.STARTING,
    "searching": Status.HEADING_UNKNOWN,
    "tracking": Status.TRACKING,
    "coasting": Status.COASTING,
    "gravity only": Status.GRAVITY_ONLY,
    "recovering": Status.RECOVERING,
    "magnetometer": Status.TRACKING,
}
every_scene = pytest.mark.parametrize("scene", SCENES)
both_forms = pytest.mark.parametrize("form", ["state", "pickle"])


def arrays(name):
    return dict(np.load(io.BytesIO(STORED[f"{name}.npz"])))


def restored(kind, scene, form):
    """The observer, what the release made of it, and the log that follows."""
    name = f"{scene}/{kind.__name__}"
    observer = (kind.from_bytes if form == "state" else pickle.loads)(STORED[f"{name}.{form}"])
    assert type(observer) is kind
    return observer, arrays(name), vaa.Log(**arrays(f"{scene}/log"))


@every_scene
@both_forms
def test_a_saved_observer_continues_as_released(scene, form):
    observer, released, log = restored(vaa.Observer, scene, form)
    for member in ("quaternion", "velocity", "z"):
        assert_allclose(getattr(observer, member), released[f"saved_{member}"], rtol=0, atol=1e-12)
    estimate = observer.run(log, magnetometer=True)[KEPT]
    assert_allclose(estimate.quaternion, released["quaternion"], rtol=0, atol=1e-9)
    assert_allclose(estimate.velocity, released["velocity"], rtol=0, atol=1e-9)


@every_scene
@both_forms
def test_a_saved_adaptive_observer_keeps_its_status_and_continues_within_its_std(scene, form):
    observer, released, log = restored(vaa.AdaptiveObserver, scene, form)
    assert observer.status == released["saved_status"] == SCENES[scene]
    for member in ("quaternion", "velocity", "gyro_bias", "accel_bias", "jump_count"):
        assert_allclose(getattr(observer, member), released[f"saved_{member}"], rtol=0, atol=1e-9)
    assert_allclose(observer.attitude_std, released["saved_attitude_std"], rtol=0.1)
    assert observer.from_bytes(observer.to_bytes()).to_bytes() == observer.to_bytes()

    estimate = observer.run(log, magnetometer=True)[KEPT]
    assert estimate.status[-1] in (released["status"][-1], Status.TRACKING)
    std = np.maximum(estimate.attitude_std, released["attitude_std"])
    tilt_std = np.hypot(std[:, 0], std[:, 1])
    assert np.all(metrics.tilt_error(estimate, released["truth"]) < 4 * tilt_std)
    turn = rotations.to_rotation_vector(rotations.multiply(estimate.quaternion, rotations.conjugate(released["truth"])))
    assert np.all(np.abs(turn[:, 2]) < 4 * std[:, 2])


@pytest.mark.parametrize("name", [Path(name).stem for name in STORED if Path(name).match("others/*.pickle")])
def test_a_pickle_opens_whole(name):
    thing = pickle.loads(STORED[f"others/{name}.pickle"])
    assert type(thing).__name__ == name.split()[0]
    for member, value in arrays(f"others/{name}").items():
        found = np.asarray(getattr(thing, member))
        if name == "Estimate smooth" and member in ("attitude_std", "gyro_bias", "accel_bias", "excitation"):
            # These are stored for each fix, three rows apart. The release interpolated them, and now they are held.
            assert_allclose(found, value, rtol=0, atol=np.abs(value[3:] - value[:-3]).max(), err_msg=member)
        elif value.dtype.kind == "f":  # some are computed again
            assert_allclose(found, value, rtol=1e-12, atol=1e-12, err_msg=member)
        else:
            assert_array_equal(found, value, err_msg=member)
    for member in dir(type(thing)):  # those that later releases added, too
        assert member.startswith("_") or hasattr(thing, member)
    assert repr(pickle.loads(pickle.dumps(thing))) == repr(thing)


def test_pickles_can_be_worked_with():
    log, settings, sensors, motion, estimate = (
        pickle.loads(STORED[f"others/{name}.pickle"])
        for name in ("Log", "Settings", "Sensors", "Motion", "Estimate used")
    )
    assert settings == vaa.Settings(gyro_noise=1e-3, coast_time=np.inf)
    assert len(vaa.smooth(log.between(1, 2.5).replace(velocity_delay=0), settings)) == 38
    assert len(vaa.AdaptiveObserver(settings).run(log)) == len(log)
    assert simulate(motion, 2, sensors=sensors).log.velocity_delay == 0.1
    assert list(estimate[5:9].to_frame("ned").table())[:21] == RELEASED["columns"]["adaptive ned"]


def test_every_name_is_there_and_takes_its_arguments_in_their_order():
    current = interface.names()
    assert not RELEASED["names"].keys() - current.keys()
    for name, then in RELEASED["names"].items():
        if then is not None:
            now = current[name]
            assert now["positional"][: len(then["positional"])] == then["positional"], name
            assert set(then["keyword"]) <= {*now["positional"], *now["keyword"]}, name
            assert set(now["required"]) <= set(then["required"]), name


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_flag_is_there_with_its_choices(command):
    current = interface.flags(command)
    for flag, choices in RELEASED["flags"][command].items():
        assert not current[flag] or set(choices) <= set(current[flag]), flag


def test_new_columns_come_after_the_released_ones():
    current = interface.columns()
    for kind, columns in RELEASED["columns"].items():
        assert current[kind][: len(columns)] == columns


def test_the_statuses_and_the_c_interface_stay():
    assert all(Status[name] == number for name, number in RELEASED["statuses"].items())
    assert set(RELEASED["c"]) <= set(interface.c_interface())
