# What the compiled core exports. Other extensions cimport it through capi.pxd, which documents it.

cdef struct Handle:  # opaque: only pointers to it are used
    char unused

cdef enum Result:
    OK = 0
    UNUSED = 1
    BAD_TIME = -1
    BAD_VALUE = -2
    BUSY = -3

cdef Handle* handle_of(object observer) except NULL
cdef Result update_imu(Handle* handle, double t, const double* gyro, const double* accel) noexcept nogil
cdef Result update_velocity(Handle* handle, double t_true, const double* velocity, double std) noexcept nogil
cdef Result update_magnetometer(Handle* handle, double t, const double* field) noexcept nogil
cdef Result read_estimate(Handle* handle, double* quaternion, double* velocity) noexcept nogil
cdef Result read_status(Handle* handle, int* status, double* attitude_std) noexcept nogil
cdef Result update_position(
    Handle* handle, double t_true, const double* position, double std, double vertical_std) noexcept nogil
cdef Result update_heading(Handle* handle, double t_true, double heading, double std) noexcept nogil
cdef Result read_position(Handle* handle, double* position) noexcept nogil
cdef Result update_height(Handle* handle, double t, double height, double std) noexcept nogil
cdef Result update_airspeed(Handle* handle, double t, double airspeed, double std) noexcept nogil
cdef Result update_body_velocity(Handle* handle, double t, const double* velocity, double std) noexcept nogil
