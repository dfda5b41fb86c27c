# What the adaptive filter does with a fix, with the lack of one, and with the magnetometer.

cdef struct Innovation:
    double t
    Vec residual
    double weight
    double cost  # the negative log-likelihood, heavy-tailed; NaN where the filter made no prediction


cdef inline Vec limit(Vec v, double horizontal, double vertical) noexcept nogil:
    return Vec(clamp(v.x, -horizontal, horizontal), clamp(v.y, -horizontal, horizontal), clamp(v.z, -vertical, vertical))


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
            weigh(&f.search, &gain, w, innovation, f.step.coupling if axis < 2 else 0)
    settle(f, config, &error, config.design.lock)


cdef inline void note_velocity(Filter* f, Vec w, Vec variance) noexcept nogil:
    f.step.velocity, f.step.variance = w, Vec(variance.x, variance.y, 0 if isnan(w.z) else variance.z)


cdef inline void doubt(Filter* f, double variance) noexcept nogil:
    """The attitude may be off by this much more, since the last step."""
    add_variances(&f.covariance, ATTITUDE, variance, variance)
    f.step.noise.attitude += variance


cdef rare start_again(Filter* f, const Config* config) noexcept nogil:
    """After a loss of track. If that came soon after the seed, the biases have taken up part of the error."""
    f.compass.misled = f.compass.led and f.compass.variance > square(config.settings.magnetometer_std)
    unseed(f, 0)
    f.x.pose.v, f.scale, f.vertical_scale = zero(), config.design.first_scale, 1
    if f.t - f.seeded_at < config.design.proven_time:
        f.x.bias = Sample(zero(), zero())
        open_biases(&f.covariance, config)
    else:
        add_noise(&f.covariance, shaken(Noise(0, 0, 0, 0, 0, 0), config))


cdef inline void watch(Filter* f, const Config* config, double span, double angle, bint rejected) noexcept nogil:
    """Time how long the pair, and the fixes, have been against the estimate."""
    span = min(span, config.design.lost_time / 2)  # never on one fix alone
    f.lost_for = f.lost_for + span if angle > 0 else 0
    f.lost_by = angle if f.lost_for > config.design.alarm_time else 0
    f.rejected_for = f.rejected_for + span if rejected else 0
    f.step.suspect = rejected or angle > 0
    if f.lost_for >= config.design.lost_time:
        start_again(f, config)


cdef inline double rescale(double factor, const Design* design, double span, double normalised) noexcept nogil:
    factor *= 1 + share(span, design.scale_memory) * (min(normalised, design.scale_clip) / design.scale_target - 1)
    return clamp(factor, design.least_scale, design.most_scale)


cdef inline double inflation(double normalised, const Design* design) noexcept nogil:
    """By how much an outlier's innovation variance grows. The further out it is, the less it pulls."""
    return square(max(normalised / design.outlier, 1))


cdef inline void track_fix(
    Filter* f, const Config* config, double span, Vec w, Vec variance, Innovation* innovation
) noexcept nogil:
    cdef const Design* design = &config.design
    cdef Vec residual = sub(turned(f.search.mean, w) if f.mode == SEARCHING else w, add(f.x.pose.v, f.arm))
    cdef Vec expected = add(variance, Vec(
        variance_of(&f.covariance, velocity_row(0, f.arm)), variance_of(&f.covariance, velocity_row(1, f.arm)),
        variance_of(&f.covariance, velocity_row(2, f.arm)),
    ))
    cdef double level = square(residual.x) / expected.x + square(residual.y) / expected.y
    if f.mode == SEARCHING:
        level = 2 * least_residual2(&f.search, residual, f.arm, w) / ((expected.x + expected.y) / 2)
    cdef double vertical = 0 if isnan(w.z) else square(residual.z) / expected.z
    cdef double wider = inflation(level, design), deeper = inflation(vertical, design)
    innovation.weight = 1 / max(wider, deeper)
    innovation.cost = 3 * log1p(level / 4) + log(expected.x * expected.y) / 2  # Student's t with 4 degrees of freedom

    if innovation.weight < 1 and f.rejected_for + span >= design.rejected_time:
        doubt(f, min(horizontal2(residual) / square(config.gravity * design.rejected_time), square(design.seed_std)))
        f.step.fresh_velocity, f.rejected_for, f.has_velocity = True, 0, False
        return

    f.scale = rescale(f.scale, design, span, level / 2)
    if not isnan(w.z):
        f.vertical_scale = rescale(f.vertical_scale, design, span, vertical)
    variance = add(variance, Vec((wider - 1) * expected.x, (wider - 1) * expected.y, (deeper - 1) * expected.z))
    note_velocity(f, w, variance)
    fuse_velocity(f, config, w, variance)

    cdef bint large = innovation.weight < 1 or f.scale > design.lost_scale
    watch(f, config, span, disagreement(&f.pair, config, f.mode == LOCKED) if large else 0, innovation.weight < 1)


cdef inline void take_field(Filter* f, const Config* config) noexcept nogil:
    """Use the mean of the magnetometer samples that have gathered, for heading alone.

    A wrong heading bends tilt once the vehicle accelerates, and a magnetometer's error is mostly a constant one. So it
    gives heading only while the motion does not, and is otherwise compared with the motion to learn that constant.
    """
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


cdef rare take_gravity(Filter* f, const Config* config) noexcept nogil:
    """Without fixes, hold the velocity near 0 in the long run, which levels the mean specific force."""
    cdef const Design* design = &config.design
    cdef double span = f.step.interval.span, spread = unaided_force2(f, design) * design.sway / span, angle
    cdef Vec variance = Vec(spread, spread, spread), held = f.pair.velocity
    close_pair(&f.pair, config, f.t, held, INFINITY)
    note_velocity(f, held, variance)
    if f.mode != UNSEEDED:
        fuse_velocity(f, config, held, variance)
        angle = angle_between(f.pair.y_hat, up()) if has_direction(&f.pair, config) else 0
        watch(f, config, span, angle if angle > design.lost_unaided else 0, False)
    elif has_direction(&f.pair, config):
        seed(f, config, held, variance)


cdef rare lose_fixes(Filter* f, const Config* config) noexcept nogil:
    """Hand over to gravity. The last velocity is the one to hold, and what was known of its error no longer counts."""
    cdef Vec held = add(velocity_in_world(f), f.arm)
    cdef double spread = unaided_force2(f, &config.design) * config.design.sway
    f.unaided, f.pair.started = True, False
    close_pair(&f.pair, config, f.t, held, INFINITY)
    set_velocity(f, config, held, Vec(spread, spread, spread))


cdef inline void advance(
    Filter* f, const Config* config, const History* history, Trail* trail, double t, bint to_fix
) noexcept nogil:
    """Move the filter to time t in equal steps. Unless a fix waits there, gravity may stand in for fixes."""
    cdef double start = f.t, end
    cdef int i, steps = max(<int>ceil((t - start) / config.design.tick - 1e-6), 1) if t > start else 0
    for i in range(1, steps + 1):
        end = t if i >= steps else start + (t - start) * i / steps
        if end <= oldest(history).t and i < steps:  # only above the highest rate that the history is sized for
            continue
        if not (to_fix or f.unaided) and (
            f.t - f.fixed_at > (config.design.silence if f.mode == UNSEEDED else config.settings.coast_time)
            or (f.t - f.fixed_at > config.design.silence and tilt_variance(f) > square(config.design.coast_tilt))
        ):
            lose_fixes(f, config)
        step_filter(f, config, history, end)
        if to_fix and i >= steps:
            return
        if f.unaided:
            take_gravity(f, config)
        take_field(f, config)
        keep_node(trail, f, config)


cdef inline Innovation take_fix(
    Filter* f, const Config* config, const History* history, Trail* trail, double t, Vec w, double std
) noexcept nogil:
    cdef const Design* design = &config.design
    cdef double span = min(t - f.fixed_at, design.scale_memory)
    advance(f, config, history, trail, t, True)
    f.fixed_at = t
    if f.unaided:
        f.unaided = f.has_velocity = f.pair.started = False
        f.step.fresh_velocity = True
        if f.mode != UNSEEDED:  # a sustained acceleration may have bent tilt by more than its σ
            doubt(f, tilt_variance(f))

    std = max(std, design.least_velocity_std) if std > 0 else config.settings.velocity_std
    cdef double level = square(std) * f.scale
    cdef Vec variance = Vec(level, level, level * square(design.vertical_ratio) * f.vertical_scale)
    close_pair(&f.pair, config, t, w, sqrt(level))
    cdef Vec predicted = add(velocity_in_world(f), f.arm) if f.has_velocity else w
    cdef Innovation innovation = Innovation(t, sub(w, predicted), 1, NAN)
    note_velocity(f, w, variance)
    if f.mode == UNSEEDED and has_direction(&f.pair, config) and f.pair.y.z < 0:
        seed(f, config, w, variance)
    elif f.mode == UNSEEDED or not f.has_velocity:
        set_velocity(f, config, w, variance)
    else:
        track_fix(f, config, span, w, variance, &innovation)
        if f.mode == UNSEEDED or not f.has_velocity:
            set_velocity(f, config, w, variance)
    take_field(f, config)
    keep_node(trail, f, config)
    return innovation
