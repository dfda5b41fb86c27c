"""The C interface, through the example extension."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import vaa
from tests.estimators.scenes import both_observers
from vaa.simulation import simulate


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = shutil.copytree(Path(__file__).parents[2] / "examples/extension", tmp_path_factory.mktemp("capi") / "copy")
    shutil.copy(Path(__file__).with_name("caller.pyx"), folder)
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, env={**os.environ, "CFLAGS": "-O0"}, check=True)
    return folder


def imported(name, folder):
    spec = importlib.machinery.PathFinder.find_spec(name, [str(folder)])
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="module")
def stepper(built):
    return imported("stepper", built)


@pytest.fixture(scope="module")
def caller(built):
    return imported("caller", built)


@pytest.fixture(scope="module")
def log():
    return simulate(duration=20, rate=100).log.replace(velocity_std=None)


@both_observers
def test_the_example_gives_the_result_of_a_run(stepper, kind, log):
    observer = kind()
    quaternion, status = stepper.fly(observer, log.t, log.gyro, log.accel, log.velocity_t, log.velocity)
    assert quaternion == pytest.approx(kind().run(log).quaternion[-1], abs=1e-9)
    assert quaternion == observer.quaternion.tolist()
    assert status == (vaa.Status.TRACKING if kind is vaa.AdaptiveObserver else -1)


@pytest.mark.parametrize(("name", "cause"), [("t", "a bad time"), ("gyro", "a bad value")])
def test_bad_input_is_a_result_code_and_changes_nothing(stepper, log, name, cause):
    arrays, observer = {"t": np.array(log.t), "gyro": np.array(log.gyro)}, vaa.AdaptiveObserver()
    arrays[name][50] = np.nan
    with pytest.raises(ValueError, match=f"{cause} at sample 50"):
        stepper.fly(observer, *arrays.values(), log.accel, log.velocity_t, log.velocity)
    assert observer.t == log.t[49]


def test_only_an_observer_has_a_handle(stepper, log):
    with pytest.raises(TypeError, match="not Log"):
        stepper.fly(log, log.t, log.gyro, log.accel, log.velocity_t, log.velocity)


@pytest.mark.parametrize("frame", ["ned", "enu"])
def test_the_c_interface_gives_and_reads_what_python_does(caller, log, frame):
    observer = vaa.AdaptiveObserver(frame=frame, vehicle="multirotor")
    observer.run(log)
    twin, t = observer.copy(), observer.t
    assert caller.give(observer, t) == [0] * 4
    twin.update_geodetic(t, 47, 8, 400, (1, 2))
    twin.update_height(t, 5)
    twin.update_airspeed(t, 9)
    twin.update_body_velocity(t, [1, 2, 0])
    assert observer.to_bytes() == twin.to_bytes()
    found, fused, problem = caller.read(observer)
    assert (len(found), fused, problem) == (10, True, None)
    for name, value in found.items():
        assert np.array_equal(np.ravel(value), np.ravel(getattr(observer, name))), name
    assert (caller.restart(observer), observer.t) == (0, None)


def test_a_problem_is_cut_to_fit_and_fixed_gains_have_nothing_more_to_read(caller, log):
    observer = vaa.AdaptiveObserver()
    observer.run(log.replace(gyro=np.degrees(log.gyro)))
    assert caller.read(observer)[2] == observer.problem[:15]
    assert caller.read(vaa.Observer()) == ({}, False, None)
