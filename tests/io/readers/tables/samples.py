"""One short flight, as each program writes it. A writer gives a mapping from file names to their text."""

import ast
import re

import numpy as np
from numpy.testing import assert_allclose

from vaa.simulation import Sensors, simulate

G = 9.80665
EPOCH = 1_709_632_800  # 2024-03-05 10:00:00 UTC
FLIGHT = simulate("fixed-wing", duration=4, rate=50, sensors=Sensors.grade("consumer", gnss_rate=5, delay=0), seed=3)
T, GYRO, ACCEL = FLIGHT.log.t, FLIGHT.log.gyro, FLIGHT.log.accel
FIX_T, VELOCITY = FLIGHT.log.velocity_t, FLIGHT.log.velocity
QUATERNION = FLIGHT.truth.quaternion
FIX_ROWS = np.searchsorted(T, FIX_T - 1e-9)
SPEED, COURSE = np.hypot(*VELOCITY.T[:2]), np.degrees(np.arctan2(VELOCITY[:, 1], VELOCITY[:, 0])) % 360
FLU = np.array([1, -1, -1])
ENU_VELOCITY = VELOCITY[:, [1, 0, 2]] * [1, 1, -1]
IMU = "t,gx,gy,gz,ax,ay,az"
POSITION = np.cumsum(np.r_[np.zeros((1, 3)), (VELOCITY[1:] + VELOCITY[:-1]) / 2 * np.diff(FIX_T)[:, None]], axis=0)
# South of the equator and west of Greenwich. A degree at 33.5° is 110,913.3 m of latitude and 92,922.4 m of longitude.
GEODETIC = [-33.5, -70.6, 40] + POSITION / [110_913.3, 92_922.4, -1]


def table(header, *columns, separator=","):
    """Floats have six decimals, and NaN is an empty cell."""
    columns = [column for block in map(np.asarray, columns) for column in block.reshape(len(block), -1).T]
    cells = [[_cell(value) for value in column.tolist()] for column in columns]
    return "\n".join([header, *map(separator.join, zip(*cells, strict=True))]) + "\n"


def _cell(value):
    return str(value) if not isinstance(value, float) else "" if np.isnan(value) else f"{value:.6f}"


def sparse(values, fill=np.nan):
    """A value in each row that has a fix."""
    rows = np.full((len(T), *values.shape[1:]), fill)
    rows[FIX_ROWS] = values
    return rows


def held(values):
    """Each fix in every row until the next."""
    latest = np.searchsorted(FIX_ROWS, np.arange(len(T)), side="right") - 1
    rows = values[latest]
    rows[latest < 0] = np.nan
    return rows


def ticks(t, per_second, start=0):
    return np.round(t * per_second).astype(np.int64) + start * per_second


def assert_flight(log, *, start=0.0, fixes="3d"):
    """The log is the flight, on a clock that begins at `start`. `fixes` is "3d", "2d" or None."""
    assert_allclose(log.t - start, T, rtol=0, atol=2e-6)
    assert_allclose(log.gyro, GYRO, atol=2e-5)
    assert_allclose(log.accel, ACCEL, atol=2e-5)
    assert_allclose(log.velocity_t - start, FIX_T if fixes else [], rtol=0, atol=2e-6)
    if fixes:
        assert_allclose(log.velocity, VELOCITY * [1, 1, 1 if fixes == "3d" else np.nan], atol=2e-5)


def assert_positions(log, *, start=0.0, height=True, atol=0.02):
    assert_allclose(log.position_t - start, FIX_T, rtol=0, atol=2e-6)
    assert_allclose(log.position, POSITION * [1, 1, 1 if height else np.nan], atol=atol)


def assert_utc(recording, *, start=0.0, of_imu):
    """The clock read `start` at EPOCH."""
    t, seconds, _ = recording.utc
    assert len(t) >= len(FIX_T) - 1
    assert_allclose(seconds[:, 0] - EPOCH, t - start, rtol=0, atol=2e-6)
    assert recording.utc_is_imu_time == of_imu


def digits(values):
    """For `table`, where six decimals are too few."""
    return np.where(np.isnan(values), "", np.char.mod("%.10f", values))


def noted(log, text):
    return any(text in note for note in log.notes)


def suggested(message):
    """The option that a message ends with."""
    name, value = re.findall(r"in Python, (\w+)=(\{.*?\})\)", message)[-1]
    return {name: ast.literal_eval(value)}


def with_units(t=T, time="Time (s)"):
    gyro, accel = (",".join(f"{name} {axis} ({unit})" for axis in "XYZ") for name, unit in _NAMED)
    header = f"{time},{gyro},{accel},Vel N (m/s),Vel E (m/s),Vel D (m/s)"
    return {"log.csv": table(header, t, np.degrees(GYRO), ACCEL / G, sparse(VELOCITY))}


_NAMED = (("Gyroscope", "°/s"), ("Accelerometer", "g"))


def ulog2csv():
    imu = "timestamp,gyro_rad[0],gyro_rad[1],gyro_rad[2],gyro_integral_dt,"
    imu += "accelerometer_m_s2[0],accelerometer_m_s2[1],accelerometer_m_s2[2]"
    gps = "timestamp,time_utc_usec,s_variance_m_s,vel_m_s,vel_n_m_s,vel_e_m_s,vel_d_m_s,cog_rad,fix_type"
    stamps, ones = ticks(FIX_T, 10**6, 700), np.ones(len(FIX_T), int)
    return {
        "log_sensor_combined_0.csv": table(imu, ticks(T, 10**6, 700), GYRO, np.full(len(T), 20000), ACCEL),
        "log_vehicle_gps_position_0.csv": table(
            gps, stamps, stamps + EPOCH * 10**6, 0.25 * ones, SPEED, VELOCITY, np.radians(COURSE), 3 * ones
        ),
    }


def phyphox(accel="Acceleration"):
    def sensor(name, unit, values):
        return table('"Time (s)",' + ",".join(f'"{name} {axis} ({unit})"' for axis in "xyz"), T, values * FLU)

    location = '"Time (s)","Latitude (°)","Longitude (°)","Height (m)","Velocity (m/s)","Direction (°)"'
    return {
        "Gyroscope.csv": sensor("Gyroscope", "rad/s", GYRO),
        "Accelerometer.csv": sensor(accel, "m/s^2", ACCEL if accel == "Acceleration" else ACCEL - GRAVITY),
        "Location.csv": table(location, FIX_T, digits(GEODETIC), SPEED, COURSE),
    }


GRAVITY = FLIGHT.truth.matrix[:, 2] * -G  # its part of the specific force


def sensor_logger(platform="android", standardised="false"):
    def sensor(values):
        return table("time,seconds_elapsed,z,y,x", ticks(T, 10**9, EPOCH), T, (values * FLU)[:, ::-1])

    sign = -1 if (platform, standardised) == ("ios", "false") else 1
    location = "time,seconds_elapsed,bearingAccuracy,speedAccuracy,speed,bearing"
    accuracies = np.tile([5.0, 0.25], (len(FIX_T), 1))
    return {
        "Gyroscope.csv": sensor(GYRO),
        "Accelerometer.csv": sensor(sign * (ACCEL - GRAVITY)),
        "Gravity.csv": sensor(sign * GRAVITY),
        "Location.csv": table(location, ticks(FIX_T, 10**9, EPOCH), FIX_T, accuracies, SPEED, COURSE),
        "Metadata.csv": f"version,device name,platform,standardisation\n3,Phone,{platform},{standardised}\n",
    } | ({"TotalAcceleration.csv": sensor(ACCEL)} if platform == "android" else {})


def euroc():
    names = [f"{name}_RS_S_{axis} [{unit}]" for name, unit in (("w", "rad s^-1"), ("a", "m s^-2")) for axis in "xyz"]
    return {"data.csv": table(",".join(["#timestamp [ns]", *names]), ticks(T, 10**9, EPOCH), GYRO, ACCEL)}


def xsens(counter=0, fine=True):
    header = "PacketCounter SampleTimeFine Acc_X Acc_Y Acc_Z Gyr_X Gyr_Y Gyr_Z".replace(" ", "\t")
    packets, stamps = (counter + np.arange(len(T))) % 65536, ticks(T, 10**4) if fine else T * np.nan
    text = table(header, packets, stamps, ACCEL * FLU, GYRO * FLU, separator="\t")
    return {"MT_0370.txt": f"// Start Time: Unknown\n// Update Rate: 50.0Hz\n// Firmware Version: 4.6.0\n{text}"}


CONFIG = """\
version = 1
frame = "enu"
velocity_delay = 0.11
lever_arm = [0.1, 0.2, 0.3]

[columns]
time = "clock"
gyro = ["p", "q", "r"]
accel = ["f1", "f2", "f3"]
velocity = ["u", "v", "w"]

[units]
time = "ms"
gyro = "°/s"
accel = "g"
velocity = "km/h"
"""


def with_config():
    columns = ticks(T, 1000), np.degrees(GYRO * FLU), ACCEL * FLU / G, sparse(ENU_VELOCITY * 3.6)
    return {"log.csv": table("clock,p,q,r,f1,f2,f3,u,v,w", *columns), "log.toml": CONFIG}


def to_ecef(geodetic):
    latitude, longitude = np.radians(geodetic[:, :2].T)
    radius = 6378137 / np.sqrt(1 - 0.00669437999014 * np.sin(latitude) ** 2)
    across = (radius + geodetic[:, 2]) * np.cos(latitude)
    along = (radius * (1 - 0.00669437999014) + geodetic[:, 2]) * np.sin(latitude)
    return np.c_[across * np.cos(longitude), across * np.sin(longitude), along]


_NORTH_EAST_UP = np.stack([to_ecef(GEODETIC + step) - to_ecef(GEODETIC - step) for step in np.diag([1e-3, 1e-3, 1])], 1)
LOCAL_AXES = _NORTH_EAST_UP / np.linalg.norm(_NORTH_EAST_UP, axis=2, keepdims=True)
ECEF_VELOCITY = np.einsum("ni,nij->nj", VELOCITY * [1, 1, -1], LOCAL_AXES)

HEIGHT = 500 + 3 * FIX_T
PRESSURE = 101325 * (1 - 0.0065 * HEIGHT / 288.15) ** 5.25588  # Pa, in the standard atmosphere
