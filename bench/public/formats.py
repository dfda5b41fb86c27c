"""From each data set's own files to the arrays of a `Log` in FRD and NED, with `reference_t` and `reference`.

Each converter takes the recording's entry in recordings.toml, and its files by their roles.
"""

import zlib

import numpy as np
from scipy.io import loadmat
from scipy.ndimage import median_filter, uniform_filter1d

from bench.jobs import GRAVITY
from vaa._base import geodesy, rotations
from vaa._compare.trajectory import Trajectory
from vaa.io.readers.tables import _ecef

VELOCITY_NOISE = 0.05  # m/s, added to the velocity of motion capture so that it stands in for a receiver's
KNOT = 1852 / 3600
_GLITCH = 8.0  # rad/s


def convert(name, entry, paths):
    arrays, reference = _CONVERTERS[entry["format"]](entry, **paths)
    turns = (np.radians(entry.get(key, [0, 0, 0])) for key in ("mounting_deg", "world_deg"))
    reference = reference.moved(-entry.get("time_offset_s", 0.0), *turns)
    if reference.position is not None:
        reference = _without_glitches(reference, arrays)
        arrays |= _made_up_fixes(reference, zlib.crc32(name.encode()))
    kept = slice(None, None, entry.get("reference_stride", 1))
    arrays |= {"reference_t": reference.t[kept], "reference": reference.quaternion[kept]}
    return arrays


def _without_glitches(capture, imu):
    """Leave out the poses that motion capture reaches at a rate far from the gyro's, as when it confuses markers."""
    steps = rotations.multiply(rotations.conjugate(capture.quaternion[:-1]), capture.quaternion[1:])
    gyro = np.column_stack([np.interp(capture.t[1:], imu["t"], axis) for axis in imu["gyro"].T])
    misfit = np.linalg.norm(rotations.to_rotation_vector(steps) / np.diff(capture.t)[:, None] - gyro, axis=1)
    return capture.rows(np.flatnonzero(np.append(True, misfit < _GLITCH)))


def _made_up_fixes(capture, seed):
    """Positions at 10 Hz, and velocities from their differences over 20 ms, wherever the markers were seen."""
    t, reach = capture.t, max(1, round(0.01 / capture.interval))
    rows = np.unique(np.searchsorted(t, np.arange(t[0] + 0.1, t[-1] - 0.1, 0.1)))
    rows = rows[t[rows + reach] - t[rows - reach] < 2.5 * reach * capture.interval]
    velocity = (capture.position[rows + reach] - capture.position[rows - reach]) / (t[rows + reach] - t[rows - reach])[
        :, None
    ]
    velocity += np.random.default_rng(seed).normal(0, VELOCITY_NOISE, velocity.shape)
    position = capture.position[rows] - capture.position[rows[0]]
    return {"velocity_t": t[rows], "velocity": velocity, "position_t": t[rows], "position": position}


def _imu(entry, t, gyro, accel):
    """Turn the sensors' axes by the entry's rotation, and keep its span of time."""
    turn, (start, end) = _imu_rotation(entry), entry.get("span", (-np.inf, np.inf))
    kept = (t >= start) & (t <= end)
    return {"t": t[kept], "gyro": rotations.rotate(turn, gyro[kept]), "accel": rotations.rotate(turn, accel[kept])}


def _imu_rotation(entry):
    return rotations.from_rotation_vector(np.radians(entry.get("imu_rotation_deg", [0, 0, 0])))


def _motion_capture(entry, t, quaternion, position):
    """The pose of the IMU's own axes in a room whose z is up."""
    seen = np.isfinite(quaternion).all(axis=1) & np.isfinite(position).all(axis=1)
    quaternion = quaternion[seen] / np.linalg.norm(quaternion[seen], axis=1, keepdims=True)
    to_ned = rotations.from_rotation_vector(np.pi * np.array([1, 1, 0]) / 2**0.5)
    attitude = rotations.multiply(to_ned, rotations.multiply(quaternion, rotations.conjugate(_imu_rotation(entry))))
    return Trajectory(t[seen], attitude, position=rotations.swap_world(position[seen]))


def _numbers(path, header_rows=1):
    return np.loadtxt(path, delimiter=",", skiprows=header_rows)


def broad(entry, trial):
    data = loadmat(trial)
    t = np.arange(len(data["imu_gyr"])) / data["sampling_rate"].item()
    return _imu(entry, t, data["imu_gyr"], data["imu_acc"]), _motion_capture(
        entry, t, data["opt_quat"], data["opt_pos"]
    )


def euroc(entry, imu, poses):
    """EuRoC's layout, which TUM-VI shares. Stamps are in ns."""
    imu_ns, pose_ns = (np.loadtxt(path, np.int64, delimiter=",", usecols=0) for path in (imu, poses))
    imu, poses = _numbers(imu), _numbers(poses)
    reference = _motion_capture(entry, (pose_ns - imu_ns[0]) / 1e9, poses[:, 4:8], poses[:, 1:4])
    return _imu(entry, (imu_ns - imu_ns[0]) / 1e9, imu[:, 1:4], imu[:, 4:7]), reference


def f9r(entry, imu, gnss, attitude):
    """A u-blox ZED-F9R's IMU and fixes, and the attitude of its own dead reckoning once that has settled."""
    imu, gnss, attitude = map(_numbers, (imu, gnss, attitude))
    gnss = gnss[(gnss[:, 0] >= entry["span"][0]) & (gnss[:, 0] <= entry["span"][1])]
    arrays = _imu(entry, imu[:, 0], imu[:, 1:4], imu[:, 4:7])
    arrays |= {"velocity_t": gnss[:, 0], "velocity": gnss[:, 4:7], "velocity_std": gnss[:, 10]}
    arrays |= {"position_t": gnss[:, 0], "position": geodesy.to_local(gnss[:, 1:4]), "position_std": gnss[:, [7, 9]]}
    attitude = attitude[np.unique(attitude[:, 0], return_index=True)[1]]
    return arrays, Trajectory(attitude[:, 0], rotations.from_euler(np.radians(attitude[:, 1:])))


def tokyo(entry, imu, velocity, position, rtk):
    """A car's IMU and wheel speed, a receiver's ECEF velocities and positions, and an RTK track."""
    imu = next(value for key, value in loadmat(imu).items() if not key.startswith("_"))
    t, columns = imu[:, 0] - imu[0, 0], entry["columns"]
    gyro, accel = imu[:, 4:7] * entry.get("gyro_unit", 1), imu[:, 1:4] * entry.get("accel_unit", 1)
    arrays = _imu(entry, t, gyro, accel)
    arrays |= {"wheel_speed_t": t[::5] - entry["wheel_late_s"], "wheel_speed": imu[::5, 8] * entry.get("wheel_unit", 1)}

    def received(path):
        rows = _numbers(path, 0)
        stamps = rows[:, 0] - imu[0, 0] - entry["receiver_late_s"]
        return stamps[(stamps > 0) & (stamps < t[-1])], rows[(stamps > 0) & (stamps < t[-1])]

    (velocity_t, velocity), (position_t, position), (rtk_t, rtk) = map(received, (velocity, position, rtk))
    places = _ecef.to_geodetic(position[:, 1:4])
    axes = _ecef.local_axes(places)[np.minimum(np.searchsorted(position_t, velocity_t), len(places) - 1)]
    velocity = np.einsum("nij,nj->ni", axes, velocity[:, columns["velocity"]]) * [1, 1, -1]
    arrays |= {
        "velocity_t": velocity_t,
        "velocity": velocity,
        "position_t": position_t,
        "position": geodesy.to_local(places),
    }
    track = geodesy.to_local(_ecef.to_geodetic(rtk[:, columns["rtk"]]))
    return arrays, _course_on_straights(rtk_t, track, rtk[:, columns["quality"]] == 1, arrays)


def _course_on_straights(t, track, is_fixed, imu):
    """A car's heading is its course over five fixed RTK positions, above 5 m/s and below 0.02 rad/s of turning."""
    spans = t[4:] - t[:-4]
    north, east, down = ((track[4:] - track[:-4]) / spans[:, None]).T
    speed, turning = np.hypot(north, east), np.interp(t[2:-2], imu["t"], uniform_filter1d(imu["gyro"][:, 2], 50))
    all_fixed = np.lib.stride_tricks.sliding_window_view(is_fixed, 5).all(axis=1)
    kept = all_fixed & (spans < 0.9) & (speed > 5) & (np.abs(turning) < 0.02)
    angles = np.column_stack([0 * speed, np.arctan2(-down, speed), np.arctan2(east, north)])
    t, angles = t[2:-2][kept], angles[kept]
    # RTK positions jump in a city, also while they claim to be fixed. The gyro shows which courses that has bent.
    unturned = np.unwrap(angles[:, 2] - np.interp(t, imu["t"], np.cumsum(imu["gyro"][:, 2] * np.gradient(imu["t"]))))
    kept = np.abs(unturned - median_filter(unturned, 15, mode="nearest")) < np.radians(2)
    return Trajectory(t[kept], rotations.from_euler(angles[kept]))


def onspeed(entry, log):
    """An OnSpeed box's own IMU and airspeed, and the receiver and attitude of a VN-300 beside it."""
    table = np.genfromtxt(log, delimiter=",", names=True)

    def columns(*names):
        return np.column_stack([table[name] for name in names])

    t = table["timeStamp"] / 1e3 - table["timeStamp"][0] // 1e3
    gyro = np.radians(columns("RollRate", "PitchRate", "YawRate")) * [-1, 1, 1]
    arrays = _imu(entry, t, gyro, GRAVITY * columns("ForwardG", "LateralG", "VerticalG") * [1, 1, -1])
    velocity = columns("vnGnssVelNedNorth", "vnGnssVelNedEast", "vnGnssVelNedDown")
    new = np.flatnonzero(np.diff(velocity, axis=0).any(axis=1)) + 1
    arrays |= {
        "velocity_t": t[new],
        "velocity": velocity[new],
        "airspeed_t": t[::5],
        "airspeed": KNOT * table["TAS"][::5],
    }
    stamps, rows = np.unique(np.round(t - table["vnDataAge"] / 1e3, 3), return_index=True)
    return arrays, Trajectory(stamps, rotations.from_euler(np.radians(columns("vnRoll", "vnPitch", "vnYaw")[rows])))


_CONVERTERS = {converter.__name__: converter for converter in (broad, euroc, f9r, tokyo, onspeed)}
