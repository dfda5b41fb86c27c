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
def stepper(tmp_path_factory):
    folder = shutil.copytree(Path(__file__).parents[2] / "examples/extension", tmp_path_factory.mktemp("capi") / "copy")
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, env={**os.environ, "CFLAGS": "-O0"}, check=True)
    spec = importlib.machinery.PathFinder.find_spec("stepper", [str(folder)])
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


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
