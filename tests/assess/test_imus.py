"""Several IMUs in one log."""

import numpy as np
import pytest

import vaa
from tests.assess.flights import during, sound
from tests.io.readers.dataflash import writer

LOG = sound()
T = LOG.t
SHAKEN = LOG.accel + 1.5 * np.column_stack([np.sin(5 * T), np.cos(3.7 * T), np.sin(2.3 * T)])  # as aliased vibration is
FROZEN = np.where(during(T, 87, 89)[:, None] > 0, LOG.accel[8700], LOG.accel)


def run(tmp_path, *accels, **options):
    imus = [writer.imu(T + 5, LOG.gyro, accel, instance) for instance, accel in enumerate(accels)]
    (tmp_path / "log.bin").write_bytes(writer.binary([*imus, writer.gps(LOG.velocity_t + 5, LOG.velocity)]))
    result = vaa.run(tmp_path / "log.bin", **options)
    texts = [found["text"] for found in result.summary["findings"] if found["text"].startswith("IMU")]
    return result, [imu["used"] for imu in result.summary["imus"]], texts


def test_imus_that_are_alike_leave_the_first_in_use(tmp_path):
    assert run(tmp_path, LOG.accel, LOG.accel + 0.01)[1:] == ([True, False], [])


@pytest.mark.parametrize(("first", "told"), [(SHAKEN, "times the error of IMU 1"), (FROZEN, "froze")])
def test_a_clearly_better_imu_is_used_unless_one_is_chosen(tmp_path, first, told):
    result, used, (text,) = run(tmp_path, first, LOG.accel)
    assert (used, told in text, "--imu IMU:0 overrules" in text) == ([False, True], True, True)
    assert np.abs(result.log.accel - LOG.accel).max() < 1e-4
    chosen, used, _ = run(tmp_path, first, LOG.accel, imu="IMU:0")
    assert (used, np.abs(chosen.log.accel - first).max() < 1e-4) == ([], True)


def test_a_faulty_spare_is_named_and_not_used(tmp_path):
    _, used, (text,) = run(tmp_path, SHAKEN, FROZEN)
    assert (used, text.startswith("IMU 1 froze"), "INS_USE2 = 0" in text) == ([True, False], True, True)


def test_a_spare_without_a_usable_sample_is_passed_over(tmp_path):
    assert run(tmp_path, LOG.accel, LOG.accel * np.nan)[1:] == ([], [])
