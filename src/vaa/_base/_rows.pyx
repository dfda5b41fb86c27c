# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""What is derived from every row of an estimate, as loops that need no GIL and no work arrays."""

from libc.math cimport INFINITY, M_PI, acos, copysign, fabs, sin, sqrt
from libc.string cimport memcpy, memset

import numpy as np

cdef extern from *:
    """
    /* As in _kernel/platform.h: a second compilation of the loop over angles, for the CPUs that can run it. */
    static void vaa_angles(void *job);
    #if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
    __attribute__((flatten, target("avx2,fma"))) static void vaa_angles_wide(void *job) { vaa_angles(job); }
    #define vaa_has_wide() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #else
    #define vaa_angles_wide vaa_angles
    #define vaa_has_wide() 0
    #endif
    #if defined(__GNUC__)
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline, unused))
    #endif
    """
    void vaa_angles_wide(void* job) noexcept nogil
    bint vaa_has_wide() noexcept nogil

cdef enum:
    BLOCK = 256

cdef struct Angles:  # three angles for each row
    const double* q
    const double* other  # NULL for Euler angles
    Py_ssize_t count
    double scale
    double* out
    Py_ssize_t row_step, column_step

cdef struct Points:  # those whose angles are wanted
    double[3][BLOCK] x, y

wide = vaa_has_wide()  # the tests turn it off


cdef inline double arctan2(double y, double x) noexcept nogil:
    """To two units in the last place. It has no branch and no call, so a loop over it is vectorised."""
    cdef double across = fabs(x), up = fabs(y)
    cdef double low = across if across < up else up, high = up if across < up else across
    cdef double far = 0.5 - copysign(0.5, 0.41421356237309503 * high - low)  # 1 beyond π/8: measure from π/4
    cdef double t = (low - far * high) / (high + far * low + 1e-300), s = t * t, s2 = s * s, s4 = s2 * s2
    cdef double series = (  # Chebyshev's fit to (arctan(t) / t - 1) / s, in Estrin's order
        (-0.3333333333333333 + 0.19999999999995513 * s + (-0.1428571428466518 + 0.11111111015146714 * s) * s2)
        + (-0.0909090457366906 + 0.07692183087342026 * s + (-0.06664509989818045 + 0.058581362519061465 * s) * s2) * s4
        + (-0.05085383488842831 + 0.03922974453661223 * s - 0.019174543572021332 * s2) * (s4 * s4)
    )
    cdef double angle = far * (M_PI / 4) + (t + t * s * series)
    cdef double flat = copysign(1, across - up), ahead = copysign(1, x)
    angle = (1 - flat) * (M_PI / 4) + flat * angle
    return copysign((1 - ahead) * (M_PI / 2) + ahead * angle, y)


cdef inline void euler_points(Points* p, Py_ssize_t i, const double* q) noexcept nogil:
    """The angles of a + ib and c + id are half of yaw ∓ roll. This stays accurate at gimbal lock, unlike arcsin."""
    cdef double w = q[0], x = q[1], y = q[2], z = q[3]
    cdef double a = w + y, b = z - x, c = w - y, d = z + x
    cdef double up = a * a + b * b, down = c * c + d * d
    p.y[1][i], p.x[1][i] = 2 * (w * y - x * z), sqrt(up * down)
    # At the lock one of the two vanishes, and the other stands in for it.
    cdef double no_up = 0.5 + copysign(0.5, 1e-24 - up), no_down = 0.5 + copysign(0.5, 1e-24 - down)
    a, b = (1 - no_up) * a + no_up * c, (1 - no_up) * b + no_up * d
    c, d = (1 - no_down) * c + no_down * a, (1 - no_down) * d + no_down * b
    p.y[0][i], p.x[0][i] = (a * d - b * c) * (1 - no_up) * (1 - no_down), a * c + b * d
    p.y[2][i], p.x[2][i] = a * d + b * c, a * c - b * d


cdef inline void error_points(Points* p, Py_ssize_t i, const double* q, const double* r) noexcept nogil:
    """Half of the tilt, the heading and the whole angle of q r⁻¹."""
    cdef double w = q[0] * r[0] + q[1] * r[1] + q[2] * r[2] + q[3] * r[3]
    cdef double x = (q[1] * r[0] - q[0] * r[1]) + (q[3] * r[2] - q[2] * r[3])
    cdef double y = (q[2] * r[0] - q[0] * r[2]) + (q[1] * r[3] - q[3] * r[1])
    cdef double z = (q[3] * r[0] - q[0] * r[3]) + (q[2] * r[1] - q[1] * r[2])
    p.y[0][i], p.x[0][i] = sqrt(x * x + y * y), sqrt(w * w + z * z)
    p.y[1][i], p.x[1][i] = fabs(z), fabs(w)
    p.y[2][i], p.x[2][i] = sqrt(x * x + y * y + z * z), fabs(w)


cdef inline const double* padded(double* spare, const double* q, Py_ssize_t count) noexcept nogil:
    """A short block of quaternions, with zeros after it."""
    if count == BLOCK:
        return q
    memcpy(spare, q, 4 * count * sizeof(double))
    memset(spare + 4 * count, 0, 4 * (BLOCK - count) * sizeof(double))
    return spare


cdef inline void angles "vaa_angles"(void* pointer) noexcept nogil:
    """In whole vectors only. Scalar code for the last rows could round otherwise, and a slice would change them."""
    cdef Angles job = (<Angles*>pointer)[0]
    cdef Points p
    cdef double[2][4 * BLOCK] spare
    cdef const double* q
    cdef const double* other
    cdef Py_ssize_t block, first, count, whole, i, k
    for block in range((job.count + BLOCK - 1) // BLOCK):
        first = block * BLOCK
        count = min(BLOCK, job.count - first)
        q, whole = padded(spare[0], job.q + 4 * first, count), (count + 7) & -8
        if job.other == NULL:
            for i in range(whole):
                euler_points(&p, i, q + 4 * i)
        else:
            other = padded(spare[1], job.other + 4 * first, count)
            for i in range(whole):
                error_points(&p, i, q + 4 * i, other + 4 * i)
        for k in range(3):
            for i in range(whole):
                p.y[k][i] = arctan2(p.y[k][i], p.x[k][i])
            for i in range(count):
                job.out[(first + i) * job.row_step + k * job.column_step] = job.scale * p.y[k][i]


cdef object three_angles(const double[:, ::1] q, const double* other, double scale, str order):
    require_width(q, 4)
    result = np.empty((q.shape[0], 3), order=order)
    cdef double[:, :] out = result
    cdef Angles job = Angles(&q[0, 0], other, q.shape[0], scale, &out[0, 0], out.strides[0] // 8, out.strides[1] // 8)
    cdef bint widely = wide
    with nogil:
        if widely:
            vaa_angles_wide(&job)
        else:
            angles(&job)
    return result


cdef int require_width(const double[:, ::1] rows, Py_ssize_t width) except -1:
    if rows.shape[1] != width:
        raise ValueError(f"each row needs {width} values, not {rows.shape[1]}")
    return 0


def euler(const double[:, ::1] q, double scale, str order):
    """Roll, pitch and yaw in rad times `scale`, as an (N, 3) array in the memory order "C" or "F"."""
    return three_angles(q, NULL, scale, order)


def errors(const double[:, ::1] q, const double[:, ::1] other):
    """The tilt, the heading and the whole angle in rad between two attitudes, as a (3, N) array."""
    require_width(other, 4)
    if other.shape[0] != q.shape[0]:
        raise ValueError("each attitude needs another")
    return three_angles(q, &other[0, 0], 2, "F").T


def matrices(const double[:, ::1] q):
    """(N, 3, 3) from unit quaternions."""
    require_width(q, 4)
    result = np.empty((q.shape[0], 3, 3))
    cdef double[:, :, ::1] out = result
    cdef double w, x, y, z
    cdef double* m
    cdef Py_ssize_t i
    with nogil:
        for i in range(q.shape[0]):
            w, x, y, z, m = q[i, 0], q[i, 1], q[i, 2], q[i, 3], &out[i, 0, 0]
            m[0], m[1], m[2] = 1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)
            m[3], m[4], m[5] = 2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)
            m[6], m[7], m[8] = 2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)
    return result


def swap_attitudes(const double[:, ::1] q):
    """FRD-to-NED attitudes as FLU-to-ENU, and back."""
    require_width(q, 4)
    result = np.empty((q.shape[0], 4))
    cdef double[:, ::1] out = result
    cdef double w, x, y, z, k = sqrt(0.5)
    cdef Py_ssize_t i
    with nogil:
        for i in range(q.shape[0]):
            w, x, y, z = q[i, 0], q[i, 1], q[i, 2], q[i, 3]
            out[i, 0], out[i, 1], out[i, 2], out[i, 3] = k * (w + z), k * (x + y), k * (x - y), k * (w - z)
    return result


cdef inline Py_ssize_t last_at(const double[:] stamps, double t, Py_ssize_t near) noexcept nogil:
    """The last of the rising stamps at or before t, or else the first. It is quick if that is `near` or soon after."""
    cdef Py_ssize_t low = near if stamps[near] <= t else 0, step = 1, count = stamps.shape[0]
    while low + step < count and stamps[low + step] <= t:
        low += step
        step *= 2
    while step > 1:
        step //= 2
        if low + step < count and stamps[low + step] <= t:
            low += step
    return low


cdef int require_stamps(const double[:] stamps, const double[:] t) except -1:
    if stamps.shape[0] == 0 and t.shape[0] > 0:
        raise ValueError("there is no stamp to look among")
    return 0


def locate(const double[:] stamps, const double[:] t):
    """For each time, the row of the last of the rising stamps at or before it, or else 0."""
    require_stamps(stamps, t)
    result = np.empty(t.shape[0], np.intp)
    cdef Py_ssize_t[::1] rows = result
    cdef Py_ssize_t i, row = 0
    with nogil:
        for i in range(t.shape[0]):
            rows[i] = row = last_at(stamps, t[i], row)
    return result


def runs(const double[:] stamps, const double[:] t):
    """The same, as each row and how many times in succession it is found."""
    require_stamps(stamps, t)
    result = np.empty((t.shape[0], 2), np.intp)  # only the start of it is touched
    cdef Py_ssize_t[:, ::1] found = result
    cdef Py_ssize_t i = 0, row = 0, count = 0, first
    cdef double start, end
    with nogil:
        while i < t.shape[0]:
            row = last_at(stamps, t[i], row)
            start = stamps[row] if row > 0 else -INFINITY
            end = stamps[row + 1] if row + 1 < stamps.shape[0] else INFINITY
            first, i = i, i + 1
            while i < t.shape[0] and start <= t[i] < end:
                i += 1
            found[count, 0], found[count, 1] = row, i - first
            count += 1
    return tuple(result[:count].T.copy())


def interpolate(const double[:] t, const double[:] stamps, const double[:, ::1] known):
    """The attitude at times `t`, along the shortest arcs between known ones, and held beyond their ends."""
    require_stamps(stamps, t)
    require_width(known, 4)
    if known.shape[0] != stamps.shape[0]:
        raise ValueError("each attitude needs its stamp")
    result = np.empty((t.shape[0], 4))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i, k, row = 0, after
    cdef double part, cosine, early, late
    cdef const double* p
    cdef const double* q
    with nogil:
        for i in range(t.shape[0]):
            row = last_at(stamps, t[i], row)
            after = row + (row + 1 < stamps.shape[0] and t[i] > stamps[row])
            part = (t[i] - stamps[row]) / (stamps[after] - stamps[row]) if after > row else 0
            p, q = &known[row, 0], &known[after, 0]
            cosine = p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3]
            early, late = arc_weight(1 - part, fabs(cosine)), copysign(arc_weight(part, fabs(cosine)), cosine)
            for k in range(4):
                out[i, k] = early * p[k] + late * q[k]
    return result


cdef inline double arc_weight(double part, double cosine) noexcept nogil:
    """sin(part θ) / sin θ, from cos θ. A short arc, as between two samples, takes the series in 1 - cos θ."""
    cdef double e = 1 - cosine, s = part * part
    if e < 1e-4:
        return part * (1 + (1 - s) * e / 3 * (1 + (4 - s) * e / 10 * (1 + (9 - s) * e / 21)))
    return sin(part * acos(cosine)) / sqrt(e * (1 + cosine))


def slopes(const double[:] t, const double[:, ::1] values, const Py_ssize_t[::1] rows):
    """The change in a vector over the interval before each of these rows; for the first row, over that after it."""
    require_width(values, 3)
    if values.shape[0] != t.shape[0] or (rows.shape[0] and not 0 <= np.min(rows) <= np.max(rows) < t.shape[0]):
        raise ValueError("each row needs its stamp and its values")
    result = np.empty((rows.shape[0], 3))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i, k, after, before
    with nogil:
        for i in range(rows.shape[0]):
            after = min(max(rows[i], 1), t.shape[0] - 1)
            before = max(after - 1, 0)
            for k in range(3):
                out[i, k] = (values[after, k] - values[before, k]) / (t[after] - t[before])
    return result
