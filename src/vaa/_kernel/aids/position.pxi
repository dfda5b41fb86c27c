# A position fix: p + R r, at its stamp less the delay. The receiver's slow error is a random walk in p itself.

cdef inline double position_delay(const double* value, const Layout* layout) noexcept nogil:
    return value[DELAY] + value[layout.at[POSITION_DELAY]]


cdef inline Vec observe_position(const Observation* fix, const Point* point, Jacobian* h) noexcept nogil:
    cdef const Motion* motion = point.motion
    cdef double first_delay = position_delay(point.first, point.layout), ahead = fix.t - first_delay - point.t
    cdef double later = position_delay(point.value, point.layout) - first_delay
    cdef Vec swing = cross(motion.steady_rate, load(point.first + LEVER_ARM))
    cdef Vec arm = apply(point.attitude, along(load(point.value + LEVER_ARM), ahead - later, swing))
    cdef Vec by_delay = scale(-1, add(motion.velocity, apply(point.attitude, swing)))
    put_columns(h, ATTITUDE, skew(scale(-1, arm)))
    put_columns(h, VELOCITY, scaled_identity(ahead))
    put_columns(h, point.layout.position, scaled_identity(1))
    put_columns(h, LEVER_ARM, point.attitude)
    put_column(h, DELAY, by_delay)
    put_column(h, point.layout.at[POSITION_DELAY], by_delay)
    cdef Vec travel = scale(ahead, along(load(point.value + VELOCITY), ahead / 2, motion.acceleration))
    return sub(fix.value, along(add(add(load(block_of(point, POSITION)), arm), travel), -later, motion.velocity))


register("position", observe_position, NULL)
