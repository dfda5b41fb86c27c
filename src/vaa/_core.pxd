# What the compiled core exports. Other extensions cimport it through capi.pxd, which documents it.

cdef struct Handle:  # opaque: only pointers to it are used
    char unused

cdef enum Result:
    OK = 0
    UNUSED = 1
    BAD_TIME = -1
    BAD_VALUE = -2
    BUSY = -3

cdef enum Quantity:
    OF_ATTITUDE = 0
    OF_VELOCITY = 1
    OF_POSITION = 2

cdef enum:  # what became of a measurement
    NONE_YET = 0
    FUSED = 1
    DOWN_WEIGHTED = 2
    LEFT_OUT = 3  # the aid disagrees with the rest, or repeats itself
    NOT_APPLICABLE = 4  # its model does not hold now, or needs a heading that is not yet known

cdef struct AidReport:
    double t
    int outcome
    double innovation[3]
    double normalised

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
cdef Result update_geodetic(
    Handle* handle, double t_true, double latitude, double longitude, double height, double std, double vertical_std
) noexcept nogil
cdef Result restart(Handle* handle) noexcept nogil
cdef Result read_geodetic(Handle* handle, double* place) noexcept nogil
cdef Result read_motion(Handle* handle, double* rate, double* acceleration) noexcept nogil
cdef Result read_motion_std(Handle* handle, double* velocity_std, double* position_std) noexcept nogil
cdef Result read_covariance(Handle* handle, double* covariance) noexcept nogil
cdef Result read_biases(Handle* handle, double* gyro_bias, double* accel_bias) noexcept nogil
cdef Result read_wind(Handle* handle, double* wind) noexcept nogil
cdef Result read_jumps(Handle* handle, Quantity quantity, long long* count, double* last) noexcept nogil
cdef Result read_aid(Handle* handle, const char* name, AidReport* report) noexcept nogil
cdef Result read_problem(Handle* handle, char* text, size_t size) noexcept nogil
