# The ways in which a measurement changes the filter's state.

cdef inline Vec limit(Vec v, double horizontal, double vertical) noexcept nogil:
    return Vec(
        clamp(v.x, -horizontal, horizontal), clamp(v.y, -horizontal, horizontal), clamp(v.z, -vertical, vertical))


cdef inline void follow_turn(Filter* f, Quat turn) noexcept nogil:
    """R̂ has become D R̂."""
    turn_pair(&f.pair, turn)
    follow(&f.compass.field, turn)
    f.arm = rotate(turn, f.arm)


cdef rare lock_heading(Filter* f) noexcept nogil:
    cdef Quat turn = end_search(&f.search, &f.x, &f.covariance)
    follow_turn(f, turn)
    forget_agreement(&f.pair)
    f.mode, f.force_fast, f.force_slow = LOCKED, rotate(turn, f.force_fast), rotate(turn, f.force_slow)


cdef inline void settle(Filter* f, const Config* config, Errors* error, double lock) noexcept nogil:
    """Put the errors into the state, and end the search for heading if its evidence is above `lock`."""
    cdef double concentration = norm(f.search.evidence) if f.mode == SEARCHING else 0
    cdef bint found = concentration > lock
    if f.mode == SEARCHING:
        move_mean(&f.search, error, unit(f.search.evidence) if found else mean_direction(f.search.evidence))
    follow_turn(f, correct(&f.x, error))
    cdef double gyro = config.design.bias_limit * config.settings.gyro_bias_std
    cdef double accel = config.design.bias_limit * config.settings.accel_bias_std
    f.x.bias = Sample(
        limit(f.x.bias.gyro, gyro, gyro), limit(f.x.bias.accel, accel, accel * config.design.vertical_bias_ratio))
    if found:
        lock_heading(f)


cdef rare set_velocity(Filter* f, const Config* config, Vec w, Vec variance) noexcept nogil:
    """Take the antenna's velocity as it is, and drop what was known of velocity."""
    cdef double down = f.x.pose.v.z if isnan(w.z) else w.z - f.arm.z
    f.x.pose.v = sub(turned(f.search.mean, w) if f.mode == SEARCHING else w, f.arm)
    f.x.pose.v.z, f.has_velocity = down, True
    forget(&f.covariance, VELOCITY, variance.x, square(config.design.unmeasured_std) if isnan(w.z) else variance.z)
    tie(&f.search, VELOCITY, w)


cdef rare seed(Filter* f, const Config* config, Vec w, Vec variance) noexcept nogil:
    """Turn ŷ onto y. How y leans in the filter's frame depends on heading, so the search carries that lean."""
    cdef Vec lean = arc(up(), f.pair.y)
    begin_search(f, f.search.evidence.x)
    tie(&f.search, ATTITUDE, lean)
    cdef Quat turn = mul(exp_quat(turned(f.search.mean, lean)), exp_quat(arc(f.pair.y_hat, up())))
    f.x.pose.q = mul(turn, f.x.pose.q)
    follow_turn(f, turn)
    forget(&f.covariance, ATTITUDE, square(config.design.unaided_seed_std if f.unaided else config.design.seed_std), 0)
    set_velocity(f, config, w, variance)
    f.force_fast, f.force_slow, f.excitation2, f.seeded_at = zero(), zero(), 0, f.t


cdef inline void fuse_velocity(Filter* f, const Config* config, Vec w, Vec variance) noexcept nogil:
    """The Kalman update, one axis at a time."""
    cdef Vec residual = sub(turned(f.search.mean, w) if f.mode == SEARCHING else w, add(f.x.pose.v, f.arm))
    cdef Errors error
    cdef Gain gain
    cdef double innovation
    cdef int axis
    clear(&error)
    for axis in range(2 if isnan(w.z) else 3):
        measure(&gain, &f.covariance, velocity_row(axis, f.arm), component(variance, axis))
        innovation = absorb(&error, &gain, component(residual, axis))
        if f.mode == SEARCHING:
            weigh(&f.search, &gain, w, innovation, f.step.trust if axis < 2 else 0)
    settle(f, config, &error, config.design.lock)


cdef inline void note_velocity(Filter* f, Vec w, Vec variance) noexcept nogil:
    f.step.velocity, f.step.variance = w, Vec(variance.x, variance.y, 0 if isnan(w.z) else variance.z)


cdef inline void doubt(Filter* f, double variance) noexcept nogil:
    """The attitude may be off by this much more, since the last step."""
    add_variances(&f.covariance, ATTITUDE, variance, variance)
    f.step.noise.attitude += variance
