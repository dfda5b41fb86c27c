"""The further aids of a ULog: barometric height, airspeed, and velocity in the body's axes."""

import numpy as np

from vaa._base.arrays import Array
from vaa.io._recording import Recording, Stream
from vaa.io.readers._messages import Rows
from vaa.io.readers._odometry import flow_velocity
from vaa.io.readers.ulog._file import ULogFile
from vaa.io.readers.ulog._imu import NO_SAMPLE, stamps

_FLOW = {  # each topic's fields for the interval in µs and the range in m, from the newest layout to the oldest
    "vehicle_optical_flow": ("integration_timespan_us", "distance_m"),
    "optical_flow": ("integration_timespan", "ground_distance_m"),
}
TOPICS = ("vehicle_air_data", "airspeed", "airspeed_validated", "distance_sensor", *_FLOW)

_AIRSPEED_SENSORS = (1, 2, 3)  # sources of airspeed_validated. The others are ground speed less wind, or a model
_BODY_FRD = 3  # a value of velocity_frame
_DOWNWARD = 25  # a value of distance_sensor.orientation


def add(recording: Recording, file: ULogFile) -> None:
    """The recording must have its IMU and its positions already."""

    def when_true(stream: Stream | None, delay: str) -> Stream | None:
        return stream and stream._replace(t=stream.t - file.parameters.get(delay, 0.0) / 1e3)

    recording.height = when_true(_height(file), "EKF2_BARO_DELAY")
    recording.airspeed = when_true(_airspeed(file), "EKF2_ASP_DELAY")
    recording.body_velocity = when_true(_odometry(file, recording.position), "EKF2_EV_DELAY") or when_true(
        _flow(file, recording.gyro), "EKF2_OF_DELAY"
    )


def _height(file: ULogFile) -> Stream | None:
    def decode(rows: Rows) -> tuple[Array, Array]:
        """In old logs each IMU sample repeats the newest height, and gives its age."""
        relative = rows.get("baro_timestamp_relative", 0.0)
        valid = relative != NO_SAMPLE
        return (stamps(rows) + relative / 1e6)[valid], rows["baro_alt_meter"][valid, None]

    for table in file.messages.named("vehicle_air_data", "sensor_combined"):
        if table.has("baro_alt_meter"):
            t, height = table.collect(decode)
            if np.nan_to_num(height - height[:1]).any():
                return Stream(t, height, table.label).take(~(np.abs(np.diff(t, prepend=np.nan)) < 1e-4))
    return None


def _airspeed(file: ULogFile) -> Stream | None:
    """`airspeed_validated` has the sensor's calibrated scale, and says when the autopilot found the sensor faulty."""
    for rows in file.rows("airspeed_validated", "true_airspeed_m_s")[:1]:
        source = rows.get("airspeed_source" if "airspeed_source" in rows else "selected_airspeed_index", np.nan)
        valid = np.isin(source, _AIRSPEED_SENSORS) & (rows.get("airspeed_sensor_measurement_valid", 1.0) != 0)
        if not np.isnan(source).all():
            return _speeds(rows.take(valid), "airspeed_validated")
    return next((_speeds(rows, "airspeed") for rows in file.rows("airspeed", "true_airspeed_m_s")), None)


def _speeds(rows: Rows, source: str) -> Stream | None:
    speed = rows["true_airspeed_m_s"]
    return Stream(stamps(rows), speed[:, None], source).take(~np.isnan(speed)) if np.nan_to_num(speed).any() else None


def _odometry(file: ULogFile, position: Stream | None) -> Stream | None:
    """Where the odometry's positions aid already, its velocity would count the same measurements twice."""
    name = "vehicle_visual_odometry"
    if position and position.source == name:
        return None
    for rows in file.rows(name, "velocity_frame")[:1]:
        rows = rows.take(rows["velocity_frame"] == _BODY_FRD)
        if len(rows) and (rows.has("velocity", shape=(3,)) or rows.has("vx", "vy", "vz")):
            velocity = rows["velocity"] if "velocity" in rows else rows.stack(("vx", "vy", "vz"))
            if np.nan_to_num(velocity).any():
                return Stream(stamps(rows), velocity, name).take(~np.isnan(velocity).all(axis=1))
    return None


def _flow(file: ULogFile, gyro: Stream | None) -> Stream | None:
    """A row holds the angles of flow and of rotation over the interval that ends at its stamp."""
    for name, (span, distance) in _FLOW.items():
        for rows in file.rows(name, span, distance, "quality")[:1]:
            rows = rows.take((rows["quality"] >= max(file.parameters.get("EKF2_OF_QMIN", 1), 1)) & (rows[span] > 0))
            if rows.has("pixel_flow", shape=(2,)) and rows.has("delta_angle", shape=(3,)):
                flow, turn = rows["pixel_flow"], rows["delta_angle"][:, :2]
            else:
                flow = np.column_stack([rows.get(f"pixel_flow_{axis}_integral", np.nan) for axis in "xy"])
                turn = np.column_stack([rows.get(f"gyro_{axis}_rate_integral", np.nan) for axis in "xy"])
            interval = rows[span][:, None] / 1e6
            t, rates = stamps(rows) - interval[:, 0] / 2, turn / interval
            if gyro and len(gyro.t) and not np.nan_to_num(rates).any():  # The sensor has no gyro of its own.
                true_t = t - file.parameters.get("EKF2_OF_DELAY", 0.0) / 1e3
                rates = np.column_stack([np.interp(true_t, gyro.t, gyro.values[:, axis]) for axis in (0, 1)])
            own = Stream(t, rows[distance][:, None]).take(rows[distance] > 0)
            return flow_velocity(Stream(t, flow / interval, name), rates, _ranges(file) or own)
    return None


def _ranges(file: ULogFile) -> Stream | None:
    """The valid ranges of the downward rangefinder that has the most of them."""
    found = []
    for rows in file.rows("distance_sensor", "current_distance", "orientation"):
        distance = rows["current_distance"]
        valid = (distance > rows.get("min_distance", 0.0)) & (distance < rows.get("max_distance", np.inf))
        valid &= (rows["orientation"] == _DOWNWARD) & (rows.get("signal_quality", -1.0) != 0)
        found += [Stream(stamps(rows), distance[:, None]).take(valid)] if valid.any() else []
    return max(found, key=lambda ranges: len(ranges.t), default=None)
