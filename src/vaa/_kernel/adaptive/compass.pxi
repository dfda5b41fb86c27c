# The filter's magnetometer, for heading alone.
#
# A wrong heading bends tilt once the vehicle accelerates, and a magnetometer's error is mostly a constant one. So it
# gives heading only while the motion does not, and is otherwise compared with the motion to learn that constant.

cdef inline void take_field(Filter* f, const Config* config) noexcept nogil:
    """Use the mean of the samples that have gathered."""
    cdef const Design* design = &config.design
    cdef Compass* compass = &f.compass
    cdef bint moving = f.mode == LOCKED and not f.unaided and f.excitation2 > square(design.field_excitation)
    if moving and compass.leading:
        f.covariance.p[HEADING][HEADING] = max(f.covariance.p[HEADING][HEADING], compass.variance)
        compass.leading = False
    if compass.count > 0:
        use_compass(f, config, moving)


cdef rare use_compass(Filter* f, const Config* config, bint moving) noexcept nogil:
    cdef const Design* design = &config.design
    cdef Compass* compass = &f.compass
    cdef Vec body = rotate(conjugate(f.integral.q), scale(1 / compass.count, compass.sum)), w = rotate(f.x.pose.q, body)
    cdef double span = field_span(&compass.field, design, f.t)
    compass.sum, compass.count = zero(), 0
    if f.mode == UNSEEDED or horizontal2(w) <= 1e-4 * norm2(w) or not accept_field(&compass.field, design, f.t, w):
        return

    # An error of tilt looks like one of heading, the more so the steeper the field dips.
    cdef double variance = square(config.settings.magnetometer_std) + tilt_variance(f) * square(w.z) / horizontal2(w)
    cdef double repeats = max(design.field_correlation / span, 1) if span > 0 else 1
    cdef double residual = bearing_error(w, config.declination + compass.offset), gain
    cdef double doubt = f.covariance.p[HEADING][HEADING]
    if moving and doubt < compass.variance + variance:
        if doubt < variance:
            gain = compass.variance / (compass.variance + (variance + doubt) * repeats)
            compass.offset -= gain * residual
            compass.variance = max((1 - gain) * compass.variance, square(design.least_offset))
        return

    cdef Errors error
    clear(&error)
    if f.mode == LOCKED:
        variance *= repeats * inflation(square(residual) / (variance + doubt), design)
        fuse_heading(&f.covariance, &error, rotate(conjugate(f.x.pose.q), up()), residual, variance)
    elif not compass.misled:
        variance *= repeats
        f.search.evidence = along(f.search.evidence, 1 / variance, Vec(cos(residual), -sin(residual), 0))
    else:
        return
    f.step.field, f.step.field_variance, compass.leading, compass.led = body, variance, True, True
    settle(f, config, &error, design.lock)
