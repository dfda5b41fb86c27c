import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.readers.dataflash.writer import attitude, binary, gpa, gps, imu, parameters, said, text
from tests.io.records import noted
from vaa.simulation import simulate

LOG = simulate("multirotor", 1, rate=50, seed=1).log
MESSAGES = [
    parameters(AHRS_TRIM_X=0.02, GPS1_POS_X=0.25, GPS1_DELAY_MS=0),
    said("ArduCopter V4.6.0", "PreArm: one, two", "GPS 1: detected as u-blox"),
    gps(LOG.velocity_t, LOG.velocity),
    gpa(LOG.velocity_t, 0.25),
    attitude(LOG.t, LOG.gyro),
    imu(LOG.t, -LOG.gyro, LOG.accel, instance=1),
    imu(LOG.t, LOG.gyro, LOG.accel),
]
TEXT = text(MESSAGES)
FORMS = {
    "as written": TEXT,
    "banner": "\n\nArduCopter V3.1\nFree RAM: 65535\nPX4v2\n\n" + TEXT,
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "empty rows": TEXT.replace("\n", "\n\n"),
    "no spaces": re.sub(r", (?!two)", ",", TEXT),
    "padded by a spreadsheet": TEXT.replace("\n", ",,,\n"),
    "quoted": re.sub(r"([^,\n]+)", r'"\1"', TEXT),
    "tabs": re.sub(r", ?", "\t", TEXT),
    "semicolons and decimal commas": re.sub(r", ?", ";", TEXT).replace(".", ","),
    "decimal commas": TEXT.replace(".", ","),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "a code page": TEXT.replace("one", "20°").encode("cp1252"),
}


@pytest.mark.parametrize("form", FORMS)
def test_however_it_was_saved_text_reads_like_the_binary(read, form):
    expected, log = read(binary(MESSAGES)), read(FORMS[form])
    assert log.velocity_delay == 0.12
    for name, value in vars(expected).items():
        assert_array_equal(getattr(log, name), value, name)


def test_a_cut_line_is_never_read_as_a_shorter_number(read):
    whole = read(text(MESSAGES[-1:]))
    content = text(MESSAGES[-1:])
    for cut in range(1, 101):
        log = read(content[:-cut])
        assert_array_equal(log.accel, whole.accel[:-1])
        assert noted(log, "cut short")


@pytest.mark.parametrize("damage", ["IMU, 1, 0, 0.1", "IMU", "IMU, x, 0, 0, 0, 0, 0, 0, 0, 1, 1", "\0\x7fMU, 3"])
def test_a_damaged_line_is_skipped_and_counted(read, damage):
    lines = TEXT.split("\n")
    log = read("\n".join([*lines[:50], damage, *lines[50:]]))
    assert_array_equal(log.gyro, read(TEXT).gyro)
    assert noted(log, "skipped 1 line")


def test_a_row_with_nan_is_dropped_and_counted(read):
    gyro = np.where(np.arange(len(LOG))[:, None] == 7, np.nan, LOG.gyro)
    log = read(text([imu(LOG.t, gyro, LOG.accel)]).replace("nan", "NaN"))
    assert_array_equal(log.gyro, np.float32(np.delete(gyro, 7, axis=0)))
    assert noted(log, "dropped 1 row")
