import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.io.mavlink.wire import ARDUPILOT, PX4, UTC, Sender, stream, tlog
from vaa.io import describe
from vaa.simulation import simulate

LOG = simulate("multirotor", duration=4, rate=50, seed=1).log


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "telemetry"
        path.write_bytes(content if isinstance(content, bytes) else tlog(content))
        return vaa.read(path, **options)

    return read


def messages(**options):
    return [message for _, message in stream(LOG, start=10, **options)]


def noted(log, text):
    return any(text in note for note in log.notes)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("autopilot", "name"), [(PX4, "HIGHRES_IMU"), (PX4, "SCALED_IMU"), (ARDUPILOT, "RAW_IMU")])
def test_a_flight_reads_back_to_the_resolution_of_its_messages(read, autopilot, name, version):
    log = read(messages(sender=Sender(version=version), autopilot=autopilot, name=name))
    assert_allclose(log.t, LOG.t + 10, atol=1e-6)
    assert_allclose(log.gyro, LOG.gyro, atol=5e-4)
    assert_allclose(log.accel, LOG.accel, atol=5e-3)
    assert_allclose(log.velocity_t, LOG.velocity_t + 10, atol=1e-6)
    assert_allclose(log.velocity[:, :2], LOG.velocity[:, :2], atol=0.01)
    assert np.isnan(log.velocity[:, 2]).all()


def test_utc_fixes_are_put_on_the_imu_clock(read):
    assert_allclose(read(messages(fix_start=UTC)).velocity_t, LOG.velocity_t + 10, atol=0.02)


def test_signed_packets_are_read(read):
    sender = Sender()
    sender.mav.signing.secret_key, sender.mav.signing.sign_outgoing = bytes(32), True
    sender.mav.check_signature = lambda *_: True
    assert len(read(messages(sender=sender))) == len(LOG)


def test_the_onboard_attitude_and_the_magnetometer_are_carried(read):
    sender = Sender()
    extra = [sender.imu(14.1, field=(0.2, 0, 0.4)), sender.make("ATTITUDE", 14100, 0, 0, np.pi / 2, 0, 0, 0)]
    log = read([*messages(), *extra, Sender(1, 154).make("ATTITUDE", 14110, 1, 1, 1, 0, 0, 0)])
    assert_allclose(np.c_[log.magnetometer_t, log.magnetometer], [[14.1, 0.2, 0, 0.4]], atol=1e-7)
    assert_allclose(np.c_[log.onboard_t, log.onboard_quaternion], [[14.1, 0.5**0.5, 0, 0, 0.5**0.5]], atol=1e-7)


@pytest.mark.parametrize(
    ("parameters", "delay"),
    [
        ({"EKF2_GPS_DELAY": 90}, 0.09),
        ({"SENS_GPS0_DELAY": (80).to_bytes(4, "little"), "SENS_GPS1_DELAY": 50}, 0.08),
        ({"SENS_GNSS0_DELAY": 0}, 0),
        ({"GPS2_DELAY_MS": 50, "GPS1_DELAY_MS": 200}, 0.2),
        ({"GPS_DELAY_MS": 0}, 0.12),
    ],
)
def test_the_delay_comes_from_the_vehicles_parameters_or_is_the_usual_one(read, parameters, delay):
    sent = messages(autopilot=ARDUPILOT if next(iter(parameters)).startswith("GPS") else PX4)
    other_vehicle = Sender(2).parameter("EKF2_GPS_DELAY", 500)
    log = read([*sent, *(Sender().parameter(*pair) for pair in parameters.items()), other_vehicle])
    assert log.velocity_delay == pytest.approx(delay)
    assert noted(log, "does not give the receiver's delay") == (delay == 0.12)


def test_the_parameters_give_the_lever_arm_and_the_lag_of_the_low_pass(read):
    settings = {"GPS1_POS_X": 0.5, "INS_POS1_X": 0.125, "INS_GYRO_FILTER": 10, "INS_ACCEL_FILTER": 10}
    log = read([*messages(autopilot=ARDUPILOT), *(Sender().parameter(*pair) for pair in settings.items())])
    assert log.lever_arm.tolist() == [0.375, 0, 0]
    assert_allclose(log.t, LOG.t + 10 + 0.01 - 0.0225, atol=1e-4)


def test_positions_and_headings_are_carried(read):
    sender, rows = Sender(), np.arange(5)
    fixes = [sender.fix(14.01 + row / 100, place=(47 + row * 1e-5, 8, 400 + row), h_acc=500, yaw=9000) for row in rows]
    log = read([*messages(), *fixes])
    assert_allclose(log.position, np.c_[1.1118 * rows, 0 * rows, -rows], atol=0.01)
    assert_allclose([log.position_std[:, 0], log.heading], [[0.5] * 5, [np.pi / 2] * 5])


@pytest.mark.parametrize(("autopilot", "rows"), [(PX4, 0), (ARDUPILOT, 1)])
def test_the_raw_field_in_px4s_scaled_imu_is_left_out(read, autopilot, rows):
    first = Sender().imu(9.98, field=(0.2, 0, 0.4), name="SCALED_IMU")  # before the first heartbeat
    log = read([first, *messages(autopilot=autopilot, name="SCALED_IMU")])
    assert len(log.magnetometer_t) == rows
    assert noted(log, "neither calibrates") == (not rows)


def test_a_tailsitters_attitude_message_is_left_out(read):
    extra = [Sender().make("ATTITUDE", 14000, 0, 0, 0, 0, 0, 0), Sender().parameter("Q_TAILSIT_ENABLE", 1)]
    assert len(read([*messages(autopilot=ARDUPILOT), *extra]).onboard_t) == 0


def test_a_trim_that_is_left_out_is_noted(read):
    assert noted(read([*messages(), Sender().parameter("AHRS_TRIM_Y", 0.02)]), "AHRS_TRIM")
    assert not noted(read([*messages(), Sender().parameter("AHRS_TRIM_Y", 0)]), "AHRS_TRIM")


def test_a_reboot_is_a_new_segment(read):
    log = read(messages() + [message for _, message in stream(LOG, start=1)])
    assert len(log) == 2 * len(LOG)
    assert (np.diff(log.t) > 1).sum() == 1
    assert log.velocity_t[-1] - log.t[-1] == pytest.approx(LOG.velocity_t[-1] - LOG.t[-1])
    assert noted(log, "reboot")


def test_samples_that_share_a_millisecond_stamp_are_spread(read):
    sender = Sender()
    log = read([sender.imu(1 + row // 4 / 1000, (row / 1000, 0, 0), name="SCALED_IMU") for row in range(400)])
    assert_allclose(np.diff(log.t), np.full(399, 0.00025))


def test_a_log_cut_at_each_of_its_last_100_bytes_gives_all_that_is_whole(read):
    sender = Sender()
    records = [tlog([sender.imu(1 + row / 50)]) for row in range(20)]
    whole, size = b"".join(records), len(records[0])
    for cut in range(1, 101):
        log = read(whole[:-cut])
        assert len(log) == (len(whole) - cut) // size
        assert noted(log, "cut or damaged") == (cut % size != 0)


@pytest.mark.parametrize(
    "garbage", [np.random.default_rng(0).bytes(5000), bytes(999), b"\0\5\0\0\0\0\0\0\xfd\xff" * 50]
)
def test_garbage_in_the_middle_costs_only_the_packet_that_it_hits(read, garbage):
    whole = tlog(messages())
    log = read(whole[:7000] + garbage + whole[7000:])
    assert len(log) >= len(LOG) - 1
    assert_array_equal(log.gyro, read(whole).gyro[np.isin(read(whole).t, log.t)])
    assert noted(log, "damaged data")


def test_a_log_without_an_imu_names_the_message_to_turn_on(read):
    with pytest.raises(vaa.InputError, match=r"no IMU data.*HIGHRES_IMU"):
        read([Sender().heartbeat(PX4)] * 5)
    with pytest.raises(vaa.InputError, match="none of IMU 2"):
        read(messages(), imu=2)


def test_reading_loads_none_of_the_gpl_modules_of_pymavlink(tmp_path):
    (tmp_path / "a.tlog").write_bytes(tlog(messages()))
    code = "import sys, vaa; vaa.read(sys.argv[1]); print(*(m for m in sys.modules if m.startswith('pymavlink.')))"
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path / "a.tlog"], text=True).split()
    assert {name.split(".")[1] for name in loaded} == {"dialects"}


def test_the_real_log_is_too_slow_and_is_told_which_rate_to_raise(shared):
    path = shared / "logs" / "ap_vtol.tlog"
    with pytest.raises(vaa.InputError, match=r"^[^\n]*RAW_IMU\) is logged at 4\.\d+ Hz, too slow.*SRn_RAW_SENS.*$"):
        vaa.read(path)
    assert "  RAW_IMU: 795 messages from system 1, component 1" in describe(path)
