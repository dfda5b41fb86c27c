# The twelve errors and their covariance: attitude in the world frame (R = exp(δθ^×) R̂), velocity, and the two biases.

cdef enum:
    ATTITUDE = 0
    HEADING = 2
    VELOCITY = 3
    GYRO_BIAS = 6
    ACCEL_BIAS = 9
    ERRORS = 12
    MOVING = 6  # the first six are all that prediction changes, and all that a sensor sees

cdef struct Errors:
    double e[ERRORS]

cdef struct Covariance:
    double p[ERRORS][ERRORS]

cdef struct Nominal:
    Pose pose
    Sample bias

cdef struct Interval:  # the IMU's increment over some time
    double span
    Pose increment
    Sample removed  # the integral of the bias that had been taken from its samples

cdef struct Transition:
    Mat mean  # ∫ R̂ dt
    Vec force  # ∫ R̂ a dt
    double coupling  # from 0 to 1: how much of the horizontal force is taken as real, and so as revealing heading

cdef struct Noise:  # the variances that an interval adds
    double attitude, horizontal, vertical, gyro_bias, horizontal_bias, vertical_bias

cdef struct Sensitivity:  # a row of the measurement matrix
    Vec attitude, velocity

cdef struct Gain:  # of one scalar measurement
    Sensitivity h
    double weight  # 1 / the variance of the innovation
    Errors spread  # P hᵀ


cdef inline Transition carry(Nominal* x, const Interval* interval, double gravity) noexcept nogil:
    """Move a state through an interval. The bias that is left in the increment enters to first order."""
    cdef Quat end = mul(x.pose.q, interval.increment.q)
    cdef Mat a = matrix(x.pose.q), b = matrix(end)
    cdef Mat mean = Mat(toward(a.x, 0.5, b.x), toward(a.y, 0.5, b.y), toward(a.z, 0.5, b.z))
    cdef double span = interval.span
    cdef Vec drift = apply(mean, along(interval.removed.gyro, -span, x.bias.gyro))
    cdef Vec push = apply(mean, along(interval.removed.accel, -span, x.bias.accel))
    cdef Vec force = rotate(exp_quat(scale(0.5, drift)), add(apply(a, interval.increment.v), push))
    x.pose = Pose(renormalise(mul(exp_quat(drift), end)), fall(add(x.pose.v, force), gravity * span))
    return Transition(Mat(scale(span, mean.x), scale(span, mean.y), scale(span, mean.z)), force, 1)


cdef inline Quat correct(Nominal* x, const Errors* error) noexcept nogil:
    """Add errors to a state, and return the turn."""
    cdef Quat turn = exp_quat(load(&error.e[ATTITUDE]))
    x.pose = Pose(mul(turn, x.pose.q), add(x.pose.v, load(&error.e[VELOCITY])))
    x.bias = Sample(add(x.bias.gyro, load(&error.e[GYRO_BIAS])), add(x.bias.accel, load(&error.e[ACCEL_BIAS])))
    return turn


cdef inline void transit(Transition f, double* e, Py_ssize_t stride) noexcept nogil:
    """e ← Φ e, from δθ' = -R̂ δb_g and δv' = δθ × R̂a - R̂ δb_a."""
    cdef Vec drift = apply(f.mean, part(e, GYRO_BIAS, stride)), attitude = part(e, ATTITUDE, stride)
    cdef Vec middle = along(attitude, -0.5, drift)
    middle.z *= f.coupling
    cdef Vec change = sub(cross(middle, f.force), apply(f.mean, part(e, ACCEL_BIAS, stride)))
    put_part(e, VELOCITY, stride, add(part(e, VELOCITY, stride), change))
    put_part(e, ATTITUDE, stride, sub(attitude, drift))


cdef inline void transit_back(Transition f, double* e, Py_ssize_t stride) noexcept nogil:
    """e ← Φᵀ e"""
    cdef Vec velocity = part(e, VELOCITY, stride), attitude = part(e, ATTITUDE, stride)
    cdef Vec middle = cross(f.force, velocity)
    middle.z *= f.coupling
    cdef Vec drift = apply_transposed(f.mean, along(attitude, 0.5, middle))
    put_part(e, GYRO_BIAS, stride, sub(part(e, GYRO_BIAS, stride), drift))
    put_part(e, ACCEL_BIAS, stride, sub(part(e, ACCEL_BIAS, stride), apply_transposed(f.mean, velocity)))
    put_part(e, ATTITUDE, stride, add(attitude, middle))


cdef inline void add_variances(Covariance* c, int first, double horizontal, double vertical) noexcept nogil:
    c.p[first][first] += horizontal
    c.p[first + 1][first + 1] += horizontal
    c.p[first + 2][first + 2] += vertical


cdef inline void add_noise(Covariance* c, Noise noise) noexcept nogil:
    add_variances(c, ATTITUDE, noise.attitude, noise.attitude)
    add_variances(c, VELOCITY, noise.horizontal, noise.vertical)
    add_variances(c, GYRO_BIAS, noise.gyro_bias, noise.gyro_bias)
    add_variances(c, ACCEL_BIAS, noise.horizontal_bias, noise.vertical_bias)


cdef inline void propagate(Covariance* c, Transition f, Noise noise) noexcept nogil:
    """P ← Φ P Φᵀ + Q. It stays exactly symmetric, because one triangle is copied from the other."""
    cdef int i, j
    for j in range(ERRORS):
        transit(f, &c.p[0][0] + j, ERRORS)
    for i in range(MOVING):
        for j in range(MOVING, ERRORS):
            c.p[j][i] = c.p[i][j]
        for j in range(i):
            c.p[i][j], c.p[j][i] = c.p[j][i], c.p[i][j]
    for j in range(MOVING):
        transit(f, &c.p[0][0] + j, ERRORS)
    for i in range(MOVING):
        for j in range(i):
            c.p[j][i] = c.p[i][j]
    add_noise(c, noise)


cdef inline void forget(Covariance* c, int first, double horizontal, double vertical) noexcept nogil:
    """Give three errors new variances, independent of all the others."""
    cdef int i, j
    for i in range(first, first + 3):
        for j in range(ERRORS):
            c.p[i][j] = c.p[j][i] = 0
    add_variances(c, first, horizontal, vertical)


cdef inline void add_outer(Covariance* c, double sign, const Errors* e) noexcept nogil:
    """P ← P ± e eᵀ"""
    cdef Errors copy = e[0]
    cdef int i, j
    for i in range(ERRORS):
        for j in range(ERRORS):
            c.p[i][j] += (sign * copy.e[i]) * copy.e[j]


cdef inline void add_scaled(Errors* e, double factor, const Errors* other) noexcept nogil:
    cdef int i
    for i in range(ERRORS):
        e.e[i] += factor * other.e[i]


cdef inline void clear(Errors* e) noexcept nogil:
    memset(e, 0, sizeof(Errors))


cdef inline Sensitivity velocity_row(int axis, Vec arm) noexcept nogil:
    """For one axis of the antenna's velocity, of which `arm` comes from its turning about the IMU."""
    cdef Vec direction = Vec(axis == 0, axis == 1, axis == 2)
    return Sensitivity(cross(arm, direction), direction)


cdef inline Sensitivity heading_row() noexcept nogil:
    return Sensitivity(Vec(0, 0, 1), zero())


cdef inline double sensed(Sensitivity h, const double* e, Py_ssize_t stride) noexcept nogil:
    """h e"""
    return dot(h.attitude, part(e, ATTITUDE, stride)) + dot(h.velocity, part(e, VELOCITY, stride))


cdef inline double variance_of(const Covariance* c, Sensitivity h) noexcept nogil:
    """h P hᵀ"""
    cdef double spread[MOVING]
    cdef int j
    for j in range(MOVING):
        spread[j] = sensed(h, &c.p[0][0] + j, ERRORS)
    return sensed(h, spread, 1)


cdef inline void find_gain(Gain* gain, const Covariance* c, Sensitivity h, double variance) noexcept nogil:
    cdef Errors spread
    cdef int j
    for j in range(ERRORS):
        spread.e[j] = sensed(h, &c.p[0][0] + j, ERRORS)
    gain[0] = Gain(h, 1 / (max(sensed(h, spread.e, 1), 0) + variance), spread)


cdef inline void reduce(Covariance* c, const Errors* spread, double weight, double sign) noexcept nogil:
    """P ← P ± weight · spread spreadᵀ, as one vector times itself, so that P stays exactly symmetric."""
    cdef Errors root
    clear(&root)
    add_scaled(&root, sqrt(weight), spread)
    add_outer(c, sign, &root)


cdef inline void measure(Gain* gain, Covariance* c, Sensitivity h, double variance) noexcept nogil:
    """Find the gain of one scalar measurement, and take what it tells from the covariance."""
    find_gain(gain, c, h, variance)
    reduce(c, &gain.spread, gain.weight, -1)


cdef inline double absorb(Errors* error, const Gain* gain, double residual) noexcept nogil:
    """Move the errors toward a residual of the nominal state, and return the innovation."""
    cdef double innovation = residual - sensed(gain.h, error.e, 1)
    add_scaled(error, gain.weight * innovation, &gain.spread)
    return innovation


cdef inline double bearing_error(Vec w, double declination) noexcept nogil:
    """The turn about the vertical that would point the field w at magnetic north."""
    cdef double c = cos(declination), s = sin(declination)
    return atan2(s * w.x - c * w.y, c * w.x + s * w.y)


cdef inline void fuse_heading(
    Covariance* c, Errors* error, Vec vertical, double residual, double variance
) noexcept nogil:
    """A measurement of heading that may change only heading, and the gyro's bias about the body's `vertical`.

    With s the whole gain's spread and r the part that is left out, Joseph's form is P ← P - (s sᵀ - r rᵀ) / S.
    """
    cdef Gain gain
    cdef Errors used
    measure(&gain, c, heading_row(), variance)
    clear(&used)
    used.e[HEADING] = gain.spread.e[HEADING]
    store(&used.e[GYRO_BIAS], scale(dot(load(&gain.spread.e[GYRO_BIAS]), vertical), vertical))
    add_scaled(error, gain.weight * residual, &used)
    add_scaled(&gain.spread, -1, &used)
    reduce(c, &gain.spread, gain.weight, 1)
