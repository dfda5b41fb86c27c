from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import vaa
from tests.io.readers.ulog.writer import ACCEL_ID, GYRO_ID, Topic, combined, fifo, ulog
from tests.io.records import micros, noted
from vaa.io.readers import _messages
from vaa.io.readers.ulog import TOPICS, _file, _imu
from vaa.simulation import Sensors, simulate

LOG = simulate("multirotor", 1, rate=4000, sensors=Sensors.grade("perfect"), seed=1).log
T, GYRO, ACCEL = LOG.t[1:] + 5, LOG.gyro[1:], LOG.accel[1:]
SLOW = slice(19, None, 20)
COMBINED = combined(T[SLOW], GYRO[SLOW], ACCEL[SLOW])


def fifos(gyro=GYRO, accel=ACCEL, **options):
    return [fifo("gyro", T, gyro, 10, 1e-4, **options), fifo("accel", T, accel, 10, 1e-3, **options)]


def assert_imu(log, rows=slice(None)):
    assert_allclose(log.t, T[rows], atol=1e-6, rtol=0)
    assert_allclose(log.gyro, GYRO[rows], atol=1e-4)
    assert_allclose(log.accel, ACCEL[rows], atol=1e-3)


@pytest.mark.parametrize(
    ("number", "degrees"), [(0, (0, 0, 0)), (2, (0, 0, 90)), (12, (0, 180, 0)), (21, (270, 0, 45)), (38, (90, 68, 293))]
)
def test_fifo_counts_are_calibrated_and_turned_into_the_vehicle_frame(read, number, degrees):
    to_body = Rotation.from_euler("xyz", (1, -2, 3), degrees=True) * Rotation.from_euler("xyz", degrees, degrees=True)
    gyro = to_body.inv().apply(GYRO.copy()) + np.array([0.02, 0, 0])
    accel = to_body.inv().apply(ACCEL.copy()) / [1, 1, 1.05] + [0, -0.3, 0]
    parameters = {"SENS_BOARD_ROT": number, "SENS_BOARD_X_OFF": 1.0, "SENS_BOARD_Y_OFF": -2.0, "SENS_BOARD_Z_OFF": 3.0}
    parameters |= {"CAL_GYRO0_ID": 1, "CAL_GYRO0_XOFF": 9.0, "CAL_GYRO1_ID": GYRO_ID, "CAL_GYRO1_XOFF": 0.02}
    parameters |= {"CAL_ACC0_ID": ACCEL_ID, "CAL_ACC0_ROT": -1, "CAL_ACC0_YOFF": -0.3, "CAL_ACC0_ZSCALE": 1.05}
    log = read(ulog([COMBINED, *fifos(gyro, accel)], parameters))
    assert_imu(log)
    assert not noted(log, "no calibration")


def test_an_external_imu_has_its_own_rotation(read):
    parameters = {"SENS_BOARD_ROT": 2, "CAL_GYRO0_ID": GYRO_ID, "CAL_ACC0_ID": ACCEL_ID}
    topics = fifos(GYRO * [1, -1, -1], ACCEL * [1, -1, -1])
    assert_imu(read(ulog(topics, parameters | {"CAL_GYRO0_ROT": 8, "CAL_ACC0_ROT": 8})))
    with pytest.raises(vaa.InputError, match="rotation, number 100, is unknown"):
        read(ulog(topics, {"SENS_BOARD_ROT": 100}))


@pytest.mark.parametrize("name", ["octo_v1.14", "quad_v1.15", "v1.16_no_fix", "vtol_ground_multi_imu"])
def test_the_calibration_turns_a_real_raw_topic_into_the_autopilots_own(shared, name):
    """The raw topics are there at 1 Hz, in the frame of the FIFO ones, so their mean can be compared."""
    file = _file.open_ulog(Path(shared / "logs" / f"px4_{name}.ulg"), TOPICS)
    sources = _imu.sources(file, [])
    own = next(source for source in sources if source.name == "sensor_combined").load()
    raws = [source.load() for source in sources if source.name == "sensor_gyro"]
    assert len(raws) >= 2
    for raw in raws:
        for ours, theirs, bias in zip(raw, own, (0.005, 0.15), strict=True):
            nearest = np.searchsorted(theirs.t, ours.t).clip(max=len(theirs.t) - 1)
            difference = ours.values - theirs.values[nearest]
            vibration = difference.std(axis=0) / np.sqrt(len(difference))
            assert (np.abs(difference.mean(axis=0)) < bias + 4 * vibration).all()


def test_an_accelerometer_on_other_stamps_keeps_its_integral(read):
    slower = fifo("accel", T[1::2], (ACCEL[0::2] + ACCEL[1::2]) / 2, 4, 1e-3)
    log = read(ulog([fifos()[0], slower]))
    assert_allclose(log.t, T, atol=1e-6, rtol=0)
    assert_allclose(log.accel, ACCEL, atol=3e-3)
    assert_allclose(log.accel.mean(axis=0), ACCEL.mean(axis=0), atol=1e-4)


def test_jittering_messages_of_varying_size_join_up(read):
    rng = np.random.default_rng(1)
    sizes = rng.integers(8, 13, 350)
    lasts = np.cumsum(sizes) - 1
    topics = fifos(kept=slice(len(sizes)))
    stamps = micros(T[lasts] + rng.uniform(0, 4e-4, len(lasts)))
    rows = lasts[:, None] - sizes[:, None] + 1 + np.arange(32)
    for topic, values in zip(topics, (GYRO / 1e-4, ACCEL / 1e-3), strict=True):
        topic.fields |= {"uint64_t timestamp_sample": stamps, "uint8_t samples": sizes}
        topic.fields |= {f"int16_t[32] {axis}": np.rint(values[rows, place]) for place, axis in enumerate("xyz")}
    log = read(ulog(topics))
    assert_allclose(log.gyro, GYRO[: lasts[-1] + 1], atol=1e-4)
    assert_allclose(np.diff(log.t), 1 / 4000, rtol=0.25)


@pytest.mark.parametrize("block", [1 << 19, 2000])
def test_a_lost_message_is_bridged_by_a_mean_and_not_by_one_vibrating_sample(read, monkeypatch, block):
    monkeypatch.setattr(_messages, "BLOCK", block)
    monkeypatch.setattr(_file, "HEAD", block)
    shaken = ACCEL + 10 * (-1.0) ** np.arange(len(T))[:, None]
    log = read(ulog(fifos(accel=shaken, kept=np.arange(400) % 20 != 7)))
    assert_allclose(np.diff(log.t) @ log.accel[1:], shaken[1:].sum(axis=0) / 4000, atol=2e-3)
    assert noted(log, "sensor_accel_fifo lost messages in 20 places")


def test_a_fifo_that_lost_much_is_passed_over(read):
    log = read(ulog([COMBINED, *fifos(kept=slice(None, None, 3))]))
    assert_imu(log, SLOW)
    assert noted(log, "passed over sensor_gyro_fifo:0")


def test_a_gyro_fifo_alone_leaves_sensor_combined(read):
    assert_imu(read(ulog([COMBINED, fifos()[0]])), SLOW)


def test_the_selected_imu_is_the_default_and_the_option_chooses_another(read):
    selection = Topic("sensor_selection", T[:1], {"uint32_t gyro_device_id": 9})
    content = ulog([COMBINED, selection, *fifos(-GYRO), *fifos(instance=1, device=9)])
    assert_imu(read(content))
    assert_allclose(read(content, imu=0).gyro, -GYRO, atol=1e-4)
    assert_imu(read(content, imu="sensor_combined"), SLOW)
    with pytest.raises(vaa.InputError, match="no imu 3: choose from sensor_gyro_fifo:1, sensor_gyro_fifo:0, sensor_c"):
        read(content, imu=3)


def increments(rows, instance=0):
    fields = {"uint64_t timestamp_sample": micros(T[rows])}
    fields |= {"float[3] delta_angle": GYRO[rows] * 0.005, "float[3] delta_velocity": ACCEL[rows] * 0.004}
    fields |= {"uint32_t delta_angle_dt": 5000, "uint32_t delta_velocity_dt": 4000}
    return Topic("vehicle_imu", T[rows] + 1e-3, fields, instance)


def test_increments_serve_only_at_their_full_rate(read):
    assert_imu(read(ulog([increments(SLOW)])), SLOW)
    with pytest.raises(vaa.InputError, match=r"vehicle_imu\) is logged at 4 Hz.*SDLOG_PROFILE"):
        read(ulog([increments(slice(None, None, 1000))]))
    with pytest.raises(vaa.InputError, match=r"vehicle_imu:1 is logged at 4 Hz.*choose from sensor_combined"):
        read(ulog([COMBINED, increments(slice(None, None, 1000), 1)]), imu=1)


def test_the_filtered_topics_are_the_last_resort(read):
    names = ("vehicle_angular_velocity", "vehicle_acceleration")
    filtered = [Topic(name, T, {"float[3] xyz": values}) for name, values in zip(names, (GYRO, ACCEL), strict=True)]
    assert_imu(read(ulog([*filtered, combined(T[:2000:20], GYRO[:2000:20], ACCEL[:2000:20])])), slice(0, 2000, 20))
    log = read(ulog(filtered))
    assert_imu(log)
    assert noted(log, "bias estimates removed")


def test_old_logs_hold_the_magnetometer_and_invalid_marks_inside_sensor_combined(read):
    t, row = T[SLOW], np.arange(200)
    more = {
        "int32_t accelerometer_timestamp_relative": np.where(row == 3, 0x7FFFFFFF, 0),
        "int32_t magnetometer_timestamp_relative": np.where(row < 4, 0x7FFFFFFF, -5000 * (row % 4)),
        "float[3] magnetometer_ga": np.outer(row // 4, [1, 2, 3]),
    }
    log = read(ulog([combined(t, GYRO[SLOW], ACCEL[SLOW], **more)]))
    assert_allclose(log.t, np.delete(t, 3))
    assert_allclose(log.magnetometer_t, t[4::4])
    assert_allclose(log.magnetometer[:, 0], np.arange(1, 50))
