# The filter's magnetometer, for heading alone.
#
# A wrong heading bends tilt once the vehicle accelerates, and a magnetometer's error is mostly a constant one. So it
# gives heading only while the motion does not, and is otherwise compared with the motion to learn that constant.

cdef inline bint motion_shows_heading(const Filter* f, const Design* design) noexcept nogil:
    return f.mode == LOCKED and not f.unaided and f.excitation.power > square(design.compass.excitation)


cdef inline void take_field(Filter* f, const Config* config) noexcept nogil:
    """Use the mean of the samples that have gathered."""
    cdef Compass* compass = &f.compass
    cdef bint moving = motion_shows_heading(f, &config.design)
    if moving and compass.leading:
        f.covariance.row[HEADING].e[HEADING] = max(variance_at(&f.covariance, HEADING), compass.variance)
        compass.leading = False
    if compass.count > 0:
        use_compass(f, config, moving)


cdef inline void fuse_bearing(
    Covariance* c, Errors* error, Vec vertical, double residual, double variance
) noexcept nogil:
    """A measurement of heading that may change only heading, and the gyro's bias about the body's `vertical`.

    With s the whole gain's spread and r the part that is left out, Joseph's form is P ← P - (s sᵀ - r rᵀ) / S.
    """
    cdef Gain gain
    cdef Errors used
    cdef double weight = 1 / (project(&gain, c, attitude_row(Vec(0, 0, 1))) + variance)
    add_outer(c, -weight, &gain.spread)
    clear(&used)
    used.e[HEADING] = gain.spread.e[HEADING]
    store(&used.e[GYRO_BIAS], scale(dot(load(&gain.spread.e[GYRO_BIAS]), vertical), vertical))
    add_scaled(error, weight * residual, &used, c.size)
    add_scaled(&gain.spread, -1, &used, c.size)
    add_outer(c, weight, &gain.spread)


cdef rare use_compass(Filter* f, const Config* config, bint moving) noexcept nogil:
    cdef const Design* design = &config.design
    cdef Compass* compass = &f.compass
    cdef Vec body = rotate(conjugate(f.integral.q), scale(1 / compass.count, compass.sum)), w = rotate(f.x.pose.q, body)
    cdef double span = sample_span(&compass.field, f.t)
    compass.sum, compass.count = zero(), 0
    if f.mode == UNSEEDED or horizontal2(w) <= 1e-4 * norm2(w) or not accept_sample(&compass.field, f.t, w):
        return

    # An error of tilt looks like one of heading, the more so the steeper the field dips.
    cdef double variance = square(config.settings.magnetometer_std) + tilt_variance(f) * square(w.z) / horizontal2(w)
    cdef double repeats = max(design.compass.correlation / span, 1) if span > 0 else 1
    cdef double residual = bearing_error(w, config.declination + compass.offset), gain
    cdef double own = variance_at(&f.covariance, HEADING)
    if moving and own < compass.variance + variance:
        if own < variance:
            gain = compass.variance / (compass.variance + (variance + own) * repeats)
            compass.offset -= gain * residual
            compass.variance = max((1 - gain) * compass.variance, square(design.compass.least_offset))
        return

    cdef Errors error
    clear(&error)
    if f.mode == LOCKED:
        variance *= repeats * inflation(square(residual) / (variance + own), design.gate.outlier)
        fuse_bearing(&f.covariance, &error, rotate(conjugate(f.x.pose.q), up()), residual, variance)
    elif not compass.misled:
        variance *= repeats
        weigh_bearing(&f.search, residual, variance)
    else:
        return
    f.step.field, compass.leading, compass.led = Reading(body, 0, variance), True, True
    settle(f, config, &error, locking_evidence(&design.heading))
