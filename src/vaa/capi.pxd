# The C interface, for a Cython extension that steps an observer without the GIL: `from vaa cimport capi`.
#
# Units, frames and limits are those of the Python methods of the same names. Vectors are 3 doubles, a quaternion 4.
# The handle is opaque, and valid for as long as the Python observer lives.
#
#   Handle* handle_of(object observer) except NULL                      the only one that needs the GIL
#   Result update_imu(Handle*, double t, const double* gyro, const double* accel)
#   Result update_velocity(Handle*, double t_true, const double* velocity, double std)       std is 0 if not known
#   Result update_position(Handle*, double t_true, const double* position, double std, double vertical_std)
#   Result update_heading(Handle*, double t_true, double heading, double std)
#   Result update_magnetometer(Handle*, double t, const double* field)
#   Result read_estimate(Handle*, double* quaternion, double* velocity)                      either may be NULL
#   Result read_position(Handle*, double* position)
#   Result read_status(Handle*, int* status, double* attitude_std)                           either may be NULL
#
# A negative result means that nothing was changed.
#
#   OK
#   UNUSED      the measurement's time is out of reach, or it is not new; there has been no position to read; or
#               the observer has fixed gains, and so no status and no use for a position or a heading
#   BAD_TIME    not finite, beyond the limit or, for the IMU, not rising
#   BAD_VALUE   not finite, or beyond the limit
#   BUSY        another thread is using the observer

from vaa._core cimport (  # no-cython-lint
    BAD_TIME, BAD_VALUE, BUSY, OK, UNUSED, Handle, Result, handle_of, read_estimate, read_position, read_status,
    update_heading, update_imu, update_magnetometer, update_position, update_velocity,
)
