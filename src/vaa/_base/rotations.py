"""Quaternion arithmetic on arrays, and the change between FRD/NED and FLU/ENU. The last axis is (w, x, y, z)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from vaa._base import _rows
from vaa._base.arrays import Array, dense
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
    return _rows.swap_attitudes(dense(q).reshape(-1, q.shape[-1])).reshape(q.shape)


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
    q = dense(q)
    return _rows.euler(q.reshape(-1, q.shape[-1]), 1.0, "C").reshape(*q.shape[:-1], 3)


def to_matrix(q: ArrayLike) -> Array:
    q = dense(q)
    return _rows.matrices(q.reshape(-1, q.shape[-1])).reshape(*q.shape[:-1], 3, 3)


def wrap(angle: Array) -> Array:
    """Into [-π, π]."""
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def interpolate(t: ArrayLike, known_t: Array, known: Array) -> Array:
    """The attitude at times `t`, along the shortest arcs between known ones, and held beyond their ends."""
    t = np.asarray(t, dtype=float)
    rows = _rows.interpolate(t.ravel(), dense(known_t), dense(known))
    return rows.reshape(*t.shape, 4)


def from_matrix(matrix: Array) -> Array:
    """Return the quaternion of one rotation matrix, by Shepperd's choice of its largest part."""
    (a, b, c), (d, e, f), (g, h, i) = matrix
    products = np.array(
        [
            [1 + a + e + i, h - f, c - g, d - b],
            [h - f, 1 + a - e - i, b + d, c + g],
            [c - g, b + d, 1 - a + e - i, f + h],
            [d - b, c + g, f + h, 1 - a - e + i],
        ]
    )
    row = products[products.diagonal().argmax()]
    return row / np.linalg.norm(row)
