# The ways in which a measurement changes the filter's state.

cdef inline Vec limit(Vec v, double horizontal, double vertical) noexcept nogil:
    return Vec(
        clamp(v.x, -horizontal, horizontal), clamp(v.y, -horizontal, horizontal), clamp(v.z, -vertical, vertical))


cdef inline void follow_turn(Filter* f, Quat turn) noexcept nogil:
    """R̂ has become D R̂."""
    turn_pair(&f.watchdog, turn)
    follow(&f.compass.field, turn)


cdef rare lock_heading(Filter* f) noexcept nogil:
    cdef Quat turn = end_search(&f.search, &f.x, &f.covariance)
    follow_turn(f, turn)
    forget_agreement(&f.watchdog)
    f.excitation.fast, f.excitation.slow = rotate(turn, f.excitation.fast), rotate(turn, f.excitation.slow)
    f.mode, f.swing = LOCKED, rotate(turn, f.swing)
    f.position_gate.open = True  # the search left out how the delay enters the position


cdef inline void settle(Filter* f, const Config* config, Errors* error, double lock) noexcept nogil:
    """Put the errors into the state, and end the search for heading if its evidence is above `lock`."""
    cdef const Settings* settings = &config.settings
    cdef bint found = f.mode == SEARCHING and norm(f.search.evidence) > lock
    if f.mode == SEARCHING:
        move_mean(&f.search, error, unit(f.search.evidence) if found else mean_direction(f.search.evidence))
    follow_turn(f, correct(&f.x, error))
    calibrate(&f.calibration, error)

    cdef double most = config.design.watchdog.limit
    cdef double gyro = most * settings.gyro_bias_std, accel = most * settings.accel_bias_std
    cdef double ratio = most * settings.gyro_scale_std
    f.x.bias = Sample(
        limit(f.x.bias.gyro, gyro, gyro), limit(f.x.bias.accel, accel, accel * config.design.noise.vertical_bias))
    f.calibration.gyro_scale = limit(f.calibration.gyro_scale, ratio, ratio)
    f.calibration.lever_arm = limit(f.calibration.lever_arm, MAX_LEVER_ARM, MAX_LEVER_ARM)
    f.calibration.delay = clamp(f.calibration.delay, -MAX_DELAY, MAX_DELAY)
    f.calibration.position_delay = clamp(f.calibration.position_delay, -MAX_DELAY, MAX_DELAY)
    if found:
        lock_heading(f)


cdef inline Vec in_frame(const Filter* f, Vec w) noexcept nogil:
    return turned(f.search.mean, w) if f.mode == SEARCHING else w


cdef rare place(Filter* f, const Config* config, int kind, Vec w) noexcept nogil:
    """Take the antenna's VELOCITY or POSITION as it is, and drop what was known of it."""
    cdef Vec* state = &f.x.pose.v if kind == VELOCITY else &f.x.position
    cdef Vec arm = f.swing if kind == VELOCITY else rotate(f.x.pose.q, f.calibration.lever_arm)
    cdef double down = state.z if isnan(w.z) else w.z - arm.z, variance = square(config.design.gate.open)
    state[0] = sub(from_world(&f.search, kind, w) if f.mode == SEARCHING else w, arm)
    state.z = down
    forget(&f.covariance, kind, Vec(variance, variance, variance))


cdef rare seed(Filter* f, const Config* config, double variance) noexcept nogil:
    """Turn ŷ onto y. How y leans in the filter's frame depends on heading, so the search carries that lean."""
    cdef Vec lean = arc(up(), f.watchdog.y)
    begin_search(f, f.search.evidence.x)
    cdef Quat turn = mul(exp_quat(from_world(&f.search, ATTITUDE, lean)), exp_quat(arc(f.watchdog.y_hat, up())))
    f.x.pose.q, f.swing = mul(turn, f.x.pose.q), rotate(turn, f.swing)
    follow_turn(f, turn)
    variance = min(variance, square(config.design.watchdog.lost))
    forget(&f.covariance, ATTITUDE, Vec(variance, variance, 0))
    place(f, config, VELOCITY, f.watchdog.velocity)
    f.velocity_gate.open, f.position_gate.open = False, True
    f.excitation, f.seeded_at = Excitation(zero(), zero(), f.excitation.power), f.t  # a power has no frame


cdef inline void fuse_fix(
    Filter* f, const Config* config, Gain* gains, Vec w, Vec residual, Vec variance
) noexcept nogil:
    """The Kalman update by a fix w, whose gains are projected."""
    cdef Errors error
    cdef int axis, axes = 2 if isnan(w.z) else 3
    clear(&error)
    for axis in range(axes):
        absorb(&error, gains, axis, component(residual, axis), component(variance, axis), f.covariance.size)
        if f.mode == SEARCHING:
            weigh(&f.search, gains + axis, axis, w, square(f.step.coherence) if axis < 2 else 0, f.covariance.size)
    reduce(&f.covariance, gains, axes)
    settle(f, config, &error, locking_evidence(&config.design.heading))


cdef rare fuse_one(Filter* f, const Config* config, Sensitivity h, double residual, double variance) noexcept nogil:
    """The Kalman update by one number, which does not depend on the heading that is sought."""
    cdef Errors error
    cdef Gain gain
    clear(&error)
    project(&gain, &f.covariance, h)
    absorb(&error, &gain, 0, residual, variance, f.covariance.size)
    if f.mode == SEARCHING:
        weigh(&f.search, &gain, 2, zero(), 0, f.covariance.size)
    add_outer(&f.covariance, -gain.weight, &gain.spread)
    settle(f, config, &error, locking_evidence(&config.design.heading))


cdef rare widen(Filter* f, int first, double variance) noexcept nogil:
    """Three errors may have grown by this much more, in the last step."""
    cdef int i
    for i in range(first, first + 3):
        f.covariance.row[i].e[i] += variance
        f.step.variances.e[i] += variance
