"""Quaternion arithmetic on arrays, and the change between FRD/NED and FLU/ENU. The last axis is (w, x, y, z)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from vaa._base.arrays import Array
from vaa.errors import InputError

Frame = Literal["ned", "enu"]


def check_frame(frame: str) -> Frame:
    if frame not in ("ned", "enu"):
        raise InputError(f"frame must be 'ned' (FRD body, NED world) or 'enu' (FLU body, ENU world), not {frame!r}")
    return "ned" if frame == "ned" else "enu"


def swap_body(v: Array) -> Array:
    """FRD to FLU, and back."""
    return v * [1.0, -1.0, -1.0]


def swap_world(v: Array) -> Array:
    """NED to ENU, and back."""
    return np.stack([v[..., 1], v[..., 0], -v[..., 2]], axis=-1)


def swap_heading(heading: Array) -> Array:
    """Between a heading clockwise from north and a yaw anticlockwise from east."""
    return np.pi / 2 - heading


def swap_attitude(q: Array) -> Array:
    """An FRD-to-NED attitude as FLU-to-ENU, and back."""
    w, x, y, z = np.moveaxis(q, -1, 0)
    swapped = np.empty(q.shape)  # filled in place, as it may be most of the memory
    swapped[..., 0], swapped[..., 1] = w + z, x + y
    swapped[..., 2], swapped[..., 3] = x - y, w - z
    swapped *= np.sqrt(0.5)
    return swapped


def multiply(p: ArrayLike, q: ArrayLike) -> Array:
    a, b, c, d = np.moveaxis(np.asarray(p, dtype=float), -1, 0)
    w, x, y, z = np.moveaxis(np.asarray(q, dtype=float), -1, 0)
    return np.stack(
        [
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        ],
        axis=-1,
    )


def conjugate(q: ArrayLike) -> Array:
    return np.asarray(q, dtype=float) * [1.0, -1.0, -1.0, -1.0]


def rotate(q: ArrayLike, v: ArrayLike) -> Array:
    q, v = np.asarray(q, dtype=float), np.asarray(v, dtype=float)
    twice = 2 * np.cross(q[..., 1:], v)
    return v + q[..., :1] * twice + np.cross(q[..., 1:], twice)


def from_rotation_vector(phi: ArrayLike) -> Array:
    phi = np.asarray(phi, dtype=float)
    half = np.linalg.norm(phi, axis=-1, keepdims=True) / 2
    return np.concatenate([np.cos(half), phi * np.sinc(half / np.pi) / 2], axis=-1)


def to_rotation_vector(q: ArrayLike) -> Array:
    """The shortest rotation vector of a unit quaternion."""
    q = np.asarray(q, dtype=float)
    half = np.arctan2(np.linalg.norm(q[..., 1:], axis=-1, keepdims=True), np.abs(q[..., :1]))
    return q[..., 1:] * np.copysign(2 / np.sinc(half / np.pi), q[..., :1])


def from_euler(angles: ArrayLike) -> Array:
    """From roll, pitch and yaw: the turn about z, then the new y, then the new x."""
    roll, pitch, yaw = (from_rotation_vector(np.asarray(angles, dtype=float) * axis) for axis in np.eye(3))
    return multiply(yaw, multiply(pitch, roll))


def to_euler(q: ArrayLike) -> Array:
    """Roll, pitch and yaw. At pitch ±90°, where only their sum or difference is defined, roll is 0."""
    w, x, y, z = np.moveaxis(np.asarray(q, dtype=float), -1, 0)
    # Half-angle form: it stays accurate at gimbal lock, where arcsin does not.
    a, b, c, d = w + y, z - x, w - y, z + x
    up, down = np.sqrt(a * a + b * b), np.sqrt(c * c + d * d)
    half_sum, half_difference = np.arctan2(d, c), np.arctan2(b, a)
    half_sum = np.where(down < 1e-12, half_difference, half_sum)
    half_difference = np.where(up < 1e-12, half_sum, half_difference)
    pitch = 2 * np.arctan2(up, down) - np.pi / 2
    return np.stack([wrap(half_sum - half_difference), pitch, wrap(half_sum + half_difference)], axis=-1)


def to_matrix(q: ArrayLike) -> Array:
    return np.stack([rotate(q, axis) for axis in np.eye(3)], axis=-1)


def wrap(angle: Array) -> Array:
    """Into [-π, π]."""
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def interpolate(t: ArrayLike, known_t: Array, known: Array) -> Array:
    """The attitude at times `t`, along the shortest arcs between known ones, and held beyond their ends."""
    t = np.asarray(t, dtype=float)
    before = np.clip(np.searchsorted(known_t, t, side="right") - 1, 0, len(known_t) - 1)
    after = np.minimum(before + 1, len(known_t) - 1)
    span = known_t[after] - known_t[before]
    fraction = np.clip((t - known_t[before]) / np.where(span > 0, span, 1.0), 0, 1)
    arc = to_rotation_vector(multiply(conjugate(known[before]), known[after]))
    return multiply(known[before], from_rotation_vector(arc * fraction[..., None]))
