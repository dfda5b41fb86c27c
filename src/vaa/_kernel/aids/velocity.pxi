# A velocity fix: v + R (ω × r), at its stamp less the delay.

cdef inline Vec antenna_swing(const Point* point) noexcept nogil:
    """ω × r, in the body frame."""
    cdef Vec first = load(point.first + LEVER_ARM)
    return add(
        cross(point.motion.rate, first), cross(point.motion.steady_rate, sub(load(point.value + LEVER_ARM), first)))


cdef inline Vec observe_velocity(const Observation* fix, const Point* point, Jacobian* h) noexcept nogil:
    cdef Vec swing = apply(point.attitude, antenna_swing(point)), acceleration = point.motion.acceleration
    put_columns(h, ATTITUDE, skew(scale(-1, swing)))
    put_columns(h, VELOCITY, scaled_identity(1))
    put_columns(h, LEVER_ARM, product(point.attitude, skew(point.motion.steady_rate)))
    put_column(h, DELAY, scale(-1, acceleration))
    return sub(fix.value, along(
        add(load(point.value + VELOCITY), swing), fix.t - point.value[DELAY] - point.t, acceleration))


register("velocity", observe_velocity, NULL)
