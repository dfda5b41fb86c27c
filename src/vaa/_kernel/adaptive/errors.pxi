# The error model: the state, how it and its errors move with the IMU's increments, and how the aids see them.
#
# The error of attitude is in the world frame, R = exp(δθ^×) R̂. All the others are differences.

cdef enum:
    ATTITUDE = 0
    HEADING = 2
    VELOCITY = 3
    GYRO_BIAS = 6
    ACCEL_BIAS = 9
    GYRO_SCALE = 12  # from here to POSITION, the fields of a Calibration in their order
    LEVER_ARM = 15
    DELAY = 18
    CLOCK_DRIFT = 19
    POSITION_DELAY = 20
    ACCEL_SCALE = 21
    POSITION = 24
    # How many are in use. Each is a whole number of vectors, and what lies beyond it is neither read nor changed.
    LIVE_ERRORS = 20
    OFFLINE_ERRORS = 24
    ERRORS = 28  # with positions

cdef extern from *:  # so that no vector straddles two cache lines. What holds one on the heap must be aligned()
    "typedef struct { VAA_ALIGNED double e[28]; } Errors;"
    ctypedef struct Errors:
        double e[ERRORS]

cdef struct Nominal:
    Pose pose
    Sample bias
    Vec position

cdef struct Calibration:  # what stays the same throughout
    Vec gyro_scale, lever_arm
    double delay  # beyond that which the stamps of the fixes already allow for
    double clock_drift
    double position_delay  # of the positions, beyond that of the velocities
    Vec accel_scale

cdef struct Interval:  # the IMU's preintegrated increment over some time
    double span
    Pose increment
    Vec bow  # the integral of the velocity's increment, less that of a straight line
    Sample removed  # the integral of the bias that had been taken from its samples

cdef struct Transition:  # Φ, from δθ' = -R̂ (δb_g + ω δs_g) and δv' = δθ × R̂a - R̂ (δb_a + a δs_a)
    double span
    Vec force  # ∫ R̂ a dt
    Sample mean  # ω and a, in the body frame
    Mat turn_by_rate  # ∫ R̂ dt
    Mat push_by_force, push_by_attitude

cdef struct Sensitivity:  # a row of the measurement matrix: all of it that is not 0
    Vec attitude
    Vec timing  # from DELAY on
    Vec body  # from `body_at` on
    double own  # at `own_at`
    int body_at, own_at

cdef struct Fix:  # of velocity or position, as the filter took it
    double t  # when it is said to have been true
    Vec value
    Vec variance  # 0 on an axis that is not measured
    Vec slope  # how fast the value was changing


cdef inline void clear(Errors* e) noexcept nogil:
    memset(e, 0, sizeof(Errors))


cdef inline void put_axes(Errors* e, int first, double horizontal, double vertical) noexcept nogil:
    store(&e.e[first], Vec(horizontal, horizontal, vertical))


cdef inline Vec each(Vec a, Vec b) noexcept nogil:
    """The product of each axis."""
    return Vec(a.x * b.x, a.y * b.y, a.z * b.z)


cdef inline Vec rotation_of(Quat q) noexcept nogil:
    """The rotation vector of one of the filter's steps, which turn little, to third order."""
    return scale(2 + norm2(imaginary(q)) * (1. / 3), imaginary(q))


cdef inline Quat correct(Nominal* x, const Errors* error) noexcept nogil:
    """Add errors to a state, and return the turn."""
    cdef Quat turn = exp_quat(load(&error.e[ATTITUDE]))
    x.pose = Pose(mul(turn, x.pose.q), add(x.pose.v, load(&error.e[VELOCITY])))
    x.bias = Sample(add(x.bias.gyro, load(&error.e[GYRO_BIAS])), add(x.bias.accel, load(&error.e[ACCEL_BIAS])))
    x.position = add(x.position, load(&error.e[POSITION]))
    return turn


cdef inline void calibrate(Calibration* calibration, const Errors* error) noexcept nogil:
    cdef int i
    for i in range(POSITION - GYRO_SCALE):
        (<double*>calibration)[i] += error.e[GYRO_SCALE + i]


cdef inline void carry(
    Nominal* x, Transition* f, const Calibration* calibration, const Interval* interval, double gravity
) noexcept nogil:
    """Move a state through an interval. The sensors' errors that are left in the increment enter to first order."""
    cdef double span = interval.span, rate = 1 / span if span > 0 else 0
    cdef Quat end = mul(x.pose.q, interval.increment.q)
    cdef Mat start = matrix(x.pose.q), last = matrix(end)
    cdef Mat mean = Mat(toward(start.x, 0.5, last.x), toward(start.y, 0.5, last.y), toward(start.z, 0.5, last.z))
    cdef Vec force = apply(start, interval.increment.v)
    cdef Sample sums = Sample(rotation_of(interval.increment.q), apply_transposed(mean, force))
    cdef Vec drift = apply(mean, sub(
        along(interval.removed.gyro, -span, x.bias.gyro), each(calibration.gyro_scale, sums.gyro)))
    force = add(force, apply(mean, sub(
        along(interval.removed.accel, -span, x.bias.accel), each(calibration.accel_scale, sums.accel))))
    force = along(force, 0.5, cross(drift, force))

    cdef Vec velocity = add_down(add(x.pose.v, force), gravity * span)
    x.position = along(add(x.position, apply(start, interval.bow)), span / 2, add(x.pose.v, velocity))
    x.pose = Pose(renormalise(mul(exp_quat(drift), end)), velocity)
    f.span, f.force, f.mean = span, force, Sample(scale(rate, sums.gyro), scale(rate, sums.accel))
    f.turn_by_rate = f.push_by_force = Mat(scale(span, mean.x), scale(span, mean.y), scale(span, mean.z))
    f.push_by_attitude = Mat(Vec(0, -force.z, force.y), Vec(force.z, 0, -force.x), Vec(-force.y, force.x, 0))


cdef inline void show_heading_by(Transition* f, Vec force) noexcept nogil:
    """Let an error of heading act on this part of the force alone."""
    f.push_by_attitude.z = Vec(-force.y, force.x, 0)


cdef inline void add_part(double* e, int first, Py_ssize_t stride, double factor, Vec v) noexcept nogil:
    put_part(e, first, stride, along(part(e, first, stride), factor, v))


cdef inline void transit(const Transition* given, double* e, Py_ssize_t stride, int columns, int size) noexcept nogil:
    """e ← Φ e, for columns that lie side by side. Position moves by half a step before velocity, and half after."""
    cdef Transition f = given[0]
    cdef Vec drift, attitude
    cdef int j
    for j in range(columns if size > POSITION else 0):
        add_part(e + j, POSITION, stride, f.span / 2, part(e + j, VELOCITY, stride))
    for j in range(columns):
        drift = apply(
            f.turn_by_rate, add(part(e + j, GYRO_BIAS, stride), each(f.mean.gyro, part(e + j, GYRO_SCALE, stride))))
        attitude = part(e + j, ATTITUDE, stride)
        add_part(e + j, VELOCITY, stride, 1, sub(
            apply(f.push_by_attitude, along(attitude, -0.5, drift)),
            apply(f.push_by_force, part(e + j, ACCEL_BIAS, stride))))
        put_part(e + j, ATTITUDE, stride, sub(attitude, drift))
    for j in range(columns if size > ACCEL_SCALE else 0):
        add_part(
            e + j, VELOCITY, stride, -1, apply(f.push_by_force, each(f.mean.accel, part(e + j, ACCEL_SCALE, stride))))
    for j in range(columns if size > POSITION else 0):
        add_part(e + j, POSITION, stride, f.span / 2, part(e + j, VELOCITY, stride))


cdef inline void transit_back(
    const Transition* given, double* e, Py_ssize_t stride, int columns, int size
) noexcept nogil:
    """e ← Φᵀ e, likewise. Only the smoother needs it."""
    cdef Transition f = given[0]
    cdef Vec middle, drift, push
    cdef int j
    for j in range(columns if size > POSITION else 0):
        add_part(e + j, VELOCITY, stride, f.span / 2, part(e + j, POSITION, stride))
    for j in range(columns):
        middle = apply_transposed(f.push_by_attitude, part(e + j, VELOCITY, stride))
        push = apply_transposed(f.push_by_force, part(e + j, VELOCITY, stride))
        drift = apply_transposed(f.turn_by_rate, along(part(e + j, ATTITUDE, stride), 0.5, middle))
        add_part(e + j, ATTITUDE, stride, 1, middle)
        add_part(e + j, GYRO_BIAS, stride, -1, drift)
        add_part(e + j, GYRO_SCALE, stride, -1, each(f.mean.gyro, drift))
        add_part(e + j, ACCEL_BIAS, stride, -1, push)
        add_part(e + j, ACCEL_SCALE, stride, -1, each(f.mean.accel, push))
    for j in range(columns if size > POSITION else 0):
        add_part(e + j, VELOCITY, stride, f.span / 2, part(e + j, POSITION, stride))


cdef inline double sensed(const Sensitivity* h, const double* e, Py_ssize_t stride) noexcept nogil:
    """h e"""
    return (
        (dot(h.attitude, part(e, ATTITUDE, stride)) + dot(h.timing, part(e, DELAY, stride)))
        + (dot(h.body, part(e, h.body_at, stride)) + h.own * e[h.own_at * stride])
    )


cdef inline void add_row(double* e, Py_ssize_t stride, double factor, const Sensitivity* h) noexcept nogil:
    """e ← e + factor · hᵀ"""
    add_part(e, ATTITUDE, stride, factor, h.attitude)
    add_part(e, DELAY, stride, factor, h.timing)
    add_part(e, h.body_at, stride, factor, h.body)
    e[h.own_at * stride] += factor * h.own


cdef inline Vec timing_of(int kind, double age) noexcept nogil:
    """How a measurement's delay depends on the errors from DELAY on. `age` is its time since the drift's origin."""
    return Vec(1, age, kind == POSITION)


cdef inline double delay_of(const Calibration* calibration, Vec timing) noexcept nogil:
    return dot(timing, Vec(calibration.delay, calibration.clock_drift, calibration.position_delay))


cdef inline Vec see_fix(
    Sensitivity* rows, int kind, const Nominal* x, const Calibration* calibration, double t, Vec rate, const Fix* fix,
    Vec timing,
) noexcept nogil:
    """Return what the antenna should give, from the state at t, and fill three rows. `kind` is VELOCITY or POSITION.

    That is v + R (ω × r), or p + R r. What remains of the time to the fix is bridged by its slope.
    """
    cdef Mat body = matrix(conjugate(x.pose.q))  # its columns are the world's axes
    cdef Vec arm = apply_transposed(
        body, cross(rate, calibration.lever_arm) if kind == VELOCITY else calibration.lever_arm)
    cdef Vec direction
    cdef int axis
    for axis in range(3):
        direction = (&body.x)[axis]
        rows[axis] = Sensitivity(
            cross(arm, Vec(axis == 0, axis == 1, axis == 2)), scale(-component(fix.slope, axis), timing),
            cross(direction, rate) if kind == VELOCITY else direction, 1, LEVER_ARM, kind + axis)
    return along(
        add(x.pose.v if kind == VELOCITY else x.position, arm), fix.t - delay_of(calibration, timing) - t, fix.slope)


cdef inline Sensitivity attitude_row(Vec attitude) noexcept nogil:
    return Sensitivity(attitude, zero(), zero(), 0, LEVER_ARM, 0)


cdef inline Sensitivity bias_row(Vec axis) noexcept nogil:
    """For the gyro's bias about an axis of the body."""
    return Sensitivity(zero(), zero(), axis, 0, GYRO_BIAS, 0)


cdef inline double bearing_error(Vec w, double bearing) noexcept nogil:
    """The turn about the vertical that would give w that bearing."""
    cdef double c = cos(bearing), s = sin(bearing)
    return atan2(s * w.x - c * w.y, c * w.x + s * w.y)


cdef inline double see_heading(
    Sensitivity* row, Quat q, const Calibration* calibration, double t, const Fix* fix, Vec timing
) noexcept nogil:
    """Return the residual of a bearing of the body's x axis, which is in the fix's x, and fill its row."""
    cdef Vec nose = rotate(q, Vec(1, 0, 0))
    cdef double steep = nose.z / max(horizontal2(nose), 1e-6)
    row[0] = attitude_row(Vec(-steep * nose.x, -steep * nose.y, 1))
    row.timing = scale(-fix.slope.x, timing)
    return bearing_error(nose, fix.value.x - fix.slope.x * (fix.t - delay_of(calibration, timing) - t))
