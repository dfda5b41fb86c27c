# cython: boundscheck=False, wraparound=False, cdivision=True
"""The loops of the checks that visit every IMU sample."""

from libc.math cimport cos, fabs, sin, sqrt


cdef int require_rows(Py_ssize_t count, const double[:, ::1] values) except -1:
    if values.shape[0] != count or values.shape[1] != 3:
        raise ValueError("each stamp needs one row of three values")
    return 0


def increments(
    const double[::1] t, const double[:, ::1] gyro, const double[:, ::1] accel, double step, double max_gap,
    float[:, ::1] out,
):
    """Fill each row of `out` with the integrals of the gyro and the accelerometer over one step, from t[0] on.

    A sample holds over the interval that ends at its stamp. A gap adds nothing.
    """
    cdef Py_ssize_t row, axis, sample = 1, count = t.shape[0]
    cdef double at, end, width
    cdef double total[6]
    require_rows(count, gyro)
    require_rows(count, accel)
    if count == 0 or out.shape[1] != 6:
        raise ValueError("there must be a sample, and six columns to fill")
    with nogil:
        at = t[0]
        for row in range(out.shape[0]):
            end = t[0] + (row + 1) * step
            for axis in range(6):
                total[axis] = 0
            while sample < count:
                width = min(t[sample], end) - at if t[sample] - t[sample - 1] <= max_gap else 0
                for axis in range(3):
                    total[axis] += gyro[sample, axis] * width
                    total[3 + axis] += accel[sample, axis] * width
                at = min(t[sample], end)
                if t[sample] > end:
                    break
                sample += 1
            for axis in range(6):
                out[row, axis] = <float>total[axis]


def strapdown(const float[:, ::1] steps, const double[:, ::1] gyro, Py_ssize_t every, double[:, ::1] out):
    """Integrate increments in the frame that the body had at the start.

    A step turns by `gyro`, a 3 x 4 matrix, times the gyro's three increments and 1. Column k of `out` is the state
    after k * every steps: the integral of the specific force, then the attitude.
    """
    cdef Py_ssize_t column, row
    cdef double w = 1, x = 0, y = 0, z = 0, vx = 0, vy = 0, vz = 0
    cdef double a, b, c, d, square, angle, fx, fy, fz, gx, gy, gz, tx, ty, tz
    if steps.shape[1] != 6 or gyro.shape[0] != 3 or gyro.shape[1] != 4 or out.shape[0] != 7:
        raise ValueError("there must be six increments, a 3 x 4 matrix and seven rows to fill")
    if every < 1 or (out.shape[1] - 1) * every > steps.shape[0]:
        raise ValueError("there are too few steps")
    with nogil:
        for column in range(out.shape[1]):
            for row in range(max(column - 1, 0) * every, column * every):
                gx, gy, gz = steps[row, 0], steps[row, 1], steps[row, 2]
                b = 0.5 * (gyro[0, 0] * gx + gyro[0, 1] * gy + gyro[0, 2] * gz + gyro[0, 3])
                c = 0.5 * (gyro[1, 0] * gx + gyro[1, 1] * gy + gyro[1, 2] * gz + gyro[1, 3])
                d = 0.5 * (gyro[2, 0] * gx + gyro[2, 1] * gy + gyro[2, 2] * gz + gyro[2, 3])
                square = b * b + c * c + d * d
                if square < 0.1:
                    a, angle = 1 - square * (0.5 - square * (1.0 / 24)), 1 - square * (1.0 / 6 - square * (1.0 / 120))
                else:
                    angle = sqrt(square)
                    a, angle = cos(angle), sin(angle) / angle
                b, c, d = b * angle, c * angle, d * angle
                # The force acts at the middle of the step's turn.
                gx, gy, gz = steps[row, 3], steps[row, 4], steps[row, 5]
                tx, ty, tz = c * gz - d * gy, d * gx - b * gz, b * gy - c * gx
                fx = gx + tx + (c * tz - d * ty) * (2.0 / 3)
                fy = gy + ty + (d * tx - b * tz) * (2.0 / 3)
                fz = gz + tz + (b * ty - c * tx) * (2.0 / 3)
                tx, ty, tz = 2 * (y * fz - z * fy), 2 * (z * fx - x * fz), 2 * (x * fy - y * fx)
                vx += fx + w * tx + y * tz - z * ty
                vy += fy + w * ty + z * tx - x * tz
                vz += fz + w * tz + x * ty - y * tx
                w, x, y, z = (
                    w * a - x * b - y * c - z * d,
                    w * b + x * a + y * d - z * c,
                    w * c - x * d + y * a + z * b,
                    w * d + x * c - y * b + z * a,
                )
            square = 1.5 - 0.5 * (w * w + x * x + y * y + z * z)
            w, x, y, z = w * square, x * square, y * square, z * square
            out[0, column], out[1, column], out[2, column] = vx, vy, vz
            out[3, column], out[4, column], out[5, column], out[6, column] = w, x, y, z


def survey(const double[:, ::1] values, Py_ssize_t block, double[:, ::1] out):
    """Fill a row of `out` for each block of one sensor's samples.

    It holds the largest magnitude on any axis, the sum of the squared steps from sample to sample, and how many
    samples equal the one before.
    """
    cdef Py_ssize_t part, row, before, repeats, count = values.shape[0]
    cdef double peak, steps, step, x, y, z
    require_rows(count, values)
    if block < 1 or out.shape[1] != 3:
        raise ValueError("a block needs a sample, and three columns to fill")
    with nogil:
        for part in range(out.shape[0]):
            peak = steps = 0
            repeats = 0
            for row in range(part * block, min((part + 1) * block, count)):
                before = max(row - 1, 0)
                x, y, z = values[row, 0], values[row, 1], values[row, 2]
                peak = max(peak, max(fabs(x), max(fabs(y), fabs(z))))
                x, y, z = x - values[before, 0], y - values[before, 1], z - values[before, 2]
                step = x * x + y * y + z * z
                steps += step
                repeats += step == 0
            out[part, 0], out[part, 1], out[part, 2] = peak, steps, repeats
