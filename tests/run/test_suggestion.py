"""The command that `vaa run` suggests."""

import shlex

import numpy as np
import pytest

from vaa._checks.findings import Finding
from vaa._run.options import Options
from vaa._run.suggestion import next_command
from vaa.io import load, read_options
from vaa.settings import Settings
from vaa.simulation import simulate

LOG = simulate("multirotor", 40, rate=50, seed=1).log


@pytest.fixture
def tables(tmp_path):
    def write(gyro=LOG.gyro, header="t,gx,gy,gz,ax,ay,az"):
        paths = [str(tmp_path / name) for name in ("my imu.csv", "gps.csv")]
        np.savetxt(paths[0], np.c_[LOG.t, gyro, LOG.accel], delimiter=",", header=header, comments="")
        np.savetxt(paths[1], np.c_[LOG.velocity_t, LOG.velocity], delimiter=",", header="t,vn,ve,vd", comments="")
        return paths

    return write


def suggested(files, options, further=None):
    command = next_command(files, options, load(files, read_options(**options.reader))[1], further)
    return command and shlex.split(command)


def test_what_the_data_contradicts_is_left_out_and_all_else_is_kept(tables):
    files = tables(np.degrees(LOG.gyro))
    reader = {"units": {"gyro": "rad/s", "accel": "m/s^2"}, "frame": "ned", "imu": None, "onboard_velocity": False}
    settings = Settings(velocity_std=0.05)
    options = Options(method="adaptive", reader=reader, lever_arm=np.array([0, -1e-5, 1]), start=0, settings=settings)
    words = "--unit accel=m/s^2 --input-frame ned --method adaptive --lever-arm 0 -0.00001 1 --start 0"
    words += " --set velocity_std=0.05 --output out.csv --json"
    further = {"output": "out.csv", "plot": None, "json": True}
    assert suggested(files, options, further) == ["vaa", "run", *files, *words.split()]


def test_a_range_that_no_unit_names_is_stated(tables):
    files = tables(2 * LOG.gyro)
    assert suggested(files, Options()) == ["vaa", "run", *files, "--unit", "gyro=0.5"]


def test_nothing_is_suggested_that_gets_no_further(tables):
    files = tables(LOG.gyro * [1, 1, -1])
    assert suggested(files, Options()) is None
    assert next_command(files, Options(), [Finding("accel", "", "--unit accel=g")]) is None
