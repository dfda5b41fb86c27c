# cython: boundscheck=False, wraparound=False
"""A Cython extension that steps an observer without the GIL. Build it with: python setup.py build_ext --inplace"""

from vaa cimport capi


def fly(observer, const double[::1] t, const double[:, ::1] gyro, const double[:, ::1] accel,
        const double[::1] fix_t, const double[:, ::1] velocity):
    """Take the samples, and each fix once the IMU has reached its true time. Return the last attitude and status."""
    if not (len(t) == len(gyro) == len(accel) and len(fix_t) == len(velocity)):
        raise ValueError("each stamp needs one row")
    if not gyro.shape[1] == accel.shape[1] == velocity.shape[1] == 3:
        raise ValueError("each row needs three values")

    cdef capi.Handle* handle = capi.handle_of(observer)  # valid for as long as `observer` lives
    cdef capi.Result result = capi.OK
    cdef Py_ssize_t i = 0, fix = 0
    cdef double[4] quaternion
    cdef int status = -1
    with nogil:
        while i < t.shape[0] and result >= 0:
            result = capi.update_imu(handle, t[i], &gyro[i, 0], &accel[i, 0])
            while result >= 0 and fix < fix_t.shape[0] and fix_t[fix] <= t[i]:
                result = capi.update_velocity(handle, fix_t[fix], &velocity[fix, 0], 0)
                fix += 1
            i += 1
        if result >= 0:
            capi.read_status(handle, &status, NULL)
            result = capi.read_estimate(handle, quaternion, NULL)
    if result < 0:
        cause = {capi.BAD_TIME: "a bad time", capi.BAD_VALUE: "a bad value", capi.BUSY: "another thread"}[result]
        raise ValueError(f"{cause} at sample {i - 1}")
    return quaternion, status
