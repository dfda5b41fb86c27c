# The C interface, for a Cython extension that steps an observer without the GIL: `from vaa cimport capi`.
#
# Units, frames and limits are those of the Python methods of the same names. Vectors are 3 doubles, a quaternion 4.
# The handle is opaque, and valid for as long as the Python observer lives.
#
#   Handle* handle_of(object observer) except NULL                      the only one that needs the GIL
#   Result update_imu(Handle*, double t, const double* gyro, const double* accel)
#   Result update_velocity(Handle*, double t_true, const double* velocity, double std)       std is 0 if not known
#   Result update_position(Handle*, double t_true, const double* position, double std, double vertical_std)
#   Result update_geodetic(Handle*, double t_true, double latitude_deg, double longitude_deg, double height,
#                          double std, double vertical_std)
#   Result update_heading(Handle*, double t_true, double heading, double std)
#   Result update_magnetometer(Handle*, double t, const double* field)
#   Result update_height(Handle*, double t, double height, double std)
#   Result update_airspeed(Handle*, double t, double airspeed, double std)
#   Result update_body_velocity(Handle*, double t, const double* velocity, double std)
#   Result restart(Handle*)
#
# Where a function fills two things, either pointer may be NULL.
#
#   Result read_estimate(Handle*, double* quaternion, double* velocity)
#   Result read_position(Handle*, double* position)
#   Result read_geodetic(Handle*, double* place)                         degrees, degrees and metres
#   Result read_motion(Handle*, double* rate, double* acceleration)
#   Result read_status(Handle*, int* status, double* attitude_std)
#   Result read_motion_std(Handle*, double* velocity_std, double* position_std)      the latter is NaN without positions
#   Result read_covariance(Handle*, double* covariance)                  81 doubles
#   Result read_biases(Handle*, double* gyro_bias, double* accel_bias)
#   Result read_wind(Handle*, double* wind)
#   Result read_jumps(Handle*, Quantity, long long* count, double* last)       OF_ATTITUDE, OF_VELOCITY, OF_POSITION
#   Result read_aid(Handle*, const char* name, AidReport* report)        one entry of `observer.aids`
#   Result read_problem(Handle*, char* text, size_t size)                UTF-8, cut to fit; 512 bytes hold any
#
# An AidReport has `double t`, `int outcome`, `double innovation[3]` and `double normalised`. The outcome is FUSED,
# DOWN_WEIGHTED, LEFT_OUT or NOT_APPLICABLE.
#
# A negative result means that nothing was changed.
#
#   OK
#   UNUSED      the measurement's time is out of reach, or it is not new; there is nothing to read, where Python gives
#               None; or the observer has fixed gains, and so has only attitude and velocity
#   BAD_TIME    not finite, beyond the limit or, for the IMU, not rising
#   BAD_VALUE   not finite, beyond the limit, or an unknown name
#   BUSY        another thread is using the observer

from vaa._core cimport (  # no-cython-lint
    BAD_TIME, BAD_VALUE, BUSY, DOWN_WEIGHTED, FUSED, LEFT_OUT, NOT_APPLICABLE, OF_ATTITUDE, OF_POSITION, OF_VELOCITY,
    OK, UNUSED, AidReport, Handle, Quantity, Result, handle_of, read_aid, read_biases, read_covariance,
    read_estimate, read_geodetic, read_jumps, read_motion, read_motion_std, read_position, read_problem, read_status,
    read_wind, restart, update_airspeed, update_body_velocity, update_geodetic, update_heading, update_height,
    update_imu, update_magnetometer, update_position, update_velocity,
)
