# What the adaptive filter does with a velocity, a position and an outside heading.

cdef struct Innovation:
    double t
    Vec residual
    double weight
    double normalised  # the squared horizontal residual over its variance, on each axis; NaN without a prediction
    double variance  # that variance


cdef inline void reach(
    Filter* f, const Config* config, const History* history, Trajectory* trajectory, double t, const Fix* slot,
    bint to_fix,
) noexcept nogil:
    """Move to when a measurement was true, by the delay found so far. Those of one epoch share a step."""
    cdef double near = 2 * config.design.step.window, target = t - f.calibration.delay
    if target - f.t > near or slot.variance.x > 0:
        advance(f, config, history, trajectory, min(max(target, f.t + near / 20), newest(history).t), to_fix)


cdef inline Vec slope_of(const Filter* f, const Config* config, int kind) noexcept nogil:
    """How fast the VELOCITY or the POSITION of the antenna changes, in the filter's frame."""
    if kind == POSITION:
        return zero() if f.mode == SEARCHING else add(f.x.pose.v, f.swing)
    cdef Vec force = rotate(f.x.pose.q, f.step.force)
    return add_down(
        coherent_part(force, f.excitation.slow, f.step.coherence), f.step.coherence * (force.z + config.gravity))


cdef inline bint has_velocities(const Filter* f, const Config* config, double t) noexcept nogil:
    return t - f.velocity_gate.t < config.design.unaided.silence


cdef rare follow_jump(Filter* f, const Config* config, int kind, Gate* gate, double t) noexcept nogil:
    """The aid is right. How the outliers drifted shows how far off the state is that drives this one."""
    cdef double growth = growth2(gate, t)
    gate.open = True
    if kind == POSITION:
        f.step.position_jumped = True
        widen(f, VELOCITY, growth)
    else:
        f.step.velocity_jumped = True
        widen(f, ATTITUDE, min(growth / max(square(config.gravity), 1), square(config.design.watchdog.lost)))


cdef inline Vec bounded(Vec normalised, const GateDesign* design) noexcept nogil:
    return scale(sqrt(design.outlier / norm2(normalised)), normalised) if norm2(
        normalised) > design.outlier else normalised


cdef inline void follow_trend(Filter* f, const Config* config, Vec normalised, double span) noexcept nogil:
    """Innovations whose mean in the body frame is over their σ, and more than chance explains, show a step of bias."""
    cdef const GateDesign* design = &config.design.gate
    cdef double fresh = share(span, design.trend)
    f.trend = toward(f.trend, fresh, rotate(conjugate(f.x.pose.q), bounded(normalised, design)))
    cdef double excess = fresh * (norm2(f.trend) - max(design.outlier * fresh, 1))
    if excess > 0:
        f.bias_wander += excess * square(config.settings.gyro_bias_std)
        widen(f, GYRO_BIAS, excess * square(config.settings.gyro_bias_std))
        widen(f, ATTITUDE, excess * square(config.settings.gyro_bias_std * design.trend))
        widen(f, ACCEL_BIAS, excess * square(config.settings.accel_bias_std) * design.accel_step)


cdef rare grow_bias_prior(Filter* f, const Config* config) noexcept nogil:
    """The prior of the gyro's bias has heavy tails. Widening it takes back a reading of 0, by a negative variance.

    That frees an axis that the prior still holds, and leaves one that the data have told. The reading was of the first
    bias, so it holds only the share of the variance that has not been added since.
    """
    cdef double wider = norm2(f.x.bias.gyro) / 3, variance = 1 / (1 / f.bias_prior - 1 / wider), now
    cdef int i
    f.bias_prior = wider
    for i in range(3):
        now = variance_at(&f.covariance, GYRO_BIAS + i)
        if now > f.bias_wander:
            fuse_one(
                f, config, bias_row(Vec(i == 0, i == 1, i == 2)), -component(f.x.bias.gyro, i),
                -max(variance / square(1 - f.bias_wander / now), 2 * now))


cdef inline void learn_noise(
    Filter* f, const NoiseDesign* design, int kind, double variance, Vec normalised
) noexcept nogil:
    if has_positions(f):  # each call has loops of its own
        learn(&f.noise.learning, design, kind, variance, scale(design.caution, normalised), True)
    else:
        learn(&f.noise.learning, design, VELOCITY, variance, scale(design.caution, normalised), False)


cdef inline Vec second_order(const Filter* f, const Config* config, double t) noexcept nogil:
    """The variance of what the linear model leaves out of a position of time t, which a precise one would show.

    That is the product of the errors of heading and lever arm, and the bend of the path over the error of time.
    """
    cdef const Covariance* c = &f.covariance
    cdef double time2 = (
        square(t - delay_of(&f.calibration, timing_of(POSITION, 0)) - f.t) + position_delay_variance(c))
    cdef double bend = norm2(add_down(rotate(f.x.pose.q, f.step.force), config.gravity)) * square(time2)
    return along(Vec(bend, bend, bend), variance_at(c, HEADING), variances_at(c, LEVER_ARM))


cdef inline double jerk_variance(const Filter* f) noexcept nogil:
    """The variance that an error of the delay gives a velocity, as the acceleration changes within that time."""
    cdef const Interval* interval = &f.step.interval
    if interval.span <= 0:
        return 0
    cdef double rate = 1 / interval.span
    cdef Vec change = along(rotate(interval.increment.q, f.step.force), -rate, interval.increment.v)
    return square(rate * variance_at(&f.covariance, DELAY)) * norm2(change)


cdef inline double shown_by_arm(int kind, double arm_variance, double coherence) noexcept nogil:
    """The lever arm shows heading no better than the force does, except by the swing of one that is held."""
    return 1 if kind == VELOCITY and arm_variance == 0 else coherence


cdef inline void track_fix(
    Filter* f, const Config* config, int kind, Gate* gate, Fix* fix, double span, Innovation* innovation
) noexcept nogil:
    cdef const Design* design = &config.design
    cdef Sensitivity[3] rows
    cdef Gain[3] gains
    cdef bint opened = gate.open, leading = kind == VELOCITY or not has_velocities(f, config, fix.t)
    if opened:
        place(f, config, kind, fix.value)
        gate.open, gate.opened_at, gate.outliers, gate.abrupt = False, fix.t, 0, False
    fix.slope = slope_of(f, config, kind)
    if kind == VELOCITY:
        fix.variance = along(fix.variance, square(design.noise.lag) * f.excitation.power, Vec(1, 1, 1))
    cdef Vec w = fix.value, variance = fix.variance, residual = sub(
        in_frame(f, w), see_fix(rows, kind, &f.x, &f.calibration, f.t, f.step.rate, fix, timing_of(kind, 0)))
    cdef double shown = shown_by_arm(kind, variance_at(&f.covariance, LEVER_ARM), f.step.coherence)
    rows[0].attitude.z *= shown
    rows[1].attitude.z *= shown
    if isnan(w.z):
        residual.z = 0
    if f.mode == SEARCHING and not leading:  # the velocities move the delay meanwhile
        variance = along(variance, horizontal2(in_world(f).pose.v) * variance_at(&f.covariance, DELAY), Vec(1, 1, 0))
    if kind == POSITION:
        variance = add(variance, second_order(f, config, fix.t))
    elif f.mode == SEARCHING:  # the slope is only as good as tilt, which may be far off until heading is found
        variance = along(
            variance, square(2 * config.gravity) * variance_at(&f.covariance, DELAY),
            each(attitude_variance(f), Vec(1, 1, 0)))
    if kind == VELOCITY:
        variance = along(variance, jerk_variance(f), Vec(1, 1, 1))
    cdef Vec expected = variance
    cdef int axis
    for axis in range(3):
        (&expected.x)[axis] += project(gains + axis, &f.covariance, rows[axis])

    cdef Vec judged = best_residual(&f.search, rows, residual, w) if f.mode == SEARCHING else residual
    cdef Vec per_std = Vec(1 / sqrt(expected.x), 1 / sqrt(expected.y), 1 / sqrt(expected.z))
    cdef Vec normalised = each(judged, per_std)
    cdef double level = inflation(horizontal2(normalised), design.gate.outlier)
    cdef double down = inflation(square(normalised.z), design.gate.outlier), worst = max(level, down)
    cdef Vec news = each(
        pass_gate(gate, fix.t, judged, worst > 1, design.gate.outlier * (expected.x + expected.y)), per_std)
    if not opened:
        innovation.weight, innovation.variance = 1 / worst, (expected.x + expected.y) / 2
        innovation.normalised = horizontal2(normalised) / 2
        learn_noise(f, &design.noise, kind, variance.x, bounded(Vec(news.x, news.y, 0), &design.gate))
        if not isnan(w.z):
            learn_vertical(&f.noise, &design.noise, kind, min(square(news.z), design.gate.outlier), span)

    cdef Vec more = each(Vec(level - 1, level - 1, down - 1), expected)
    fix.variance = add(fix.variance, more)
    f.step.suspect = f.step.suspect or worst > 1
    fuse_fix(f, config, gains, w, residual, add(variance, more))
    if leading and not (opened or gate.abrupt):
        follow_trend(f, config, normalised, span)
    if has_jumped(gate, fix.t, design.gate.patience if kind == VELOCITY else 2 * design.step.longest):
        follow_jump(f, config, kind, gate, fix.t)


cdef inline bint is_repeat(const Filter* f, const Config* config, int kind, Vec w) noexcept nogil:
    """Whether a VELOCITY or a POSITION is only the last one again. A receiver may well hold either at a standstill."""
    if kind == VELOCITY:
        return is_stale(&f.velocity_gate, &config.design.gate, w) and horizontal2(w) > 0
    return (
        is_stale(&f.position_gate, &config.design.gate, w)
        and horizontal2(in_world(f).pose.v) > square(config.design.rest.speed))


cdef inline Innovation take_fix(
    Filter* f, const Config* config, const History* history, Trajectory* trajectory, int kind, double t, Vec w, Vec std
) noexcept nogil:
    """Take a VELOCITY or a POSITION."""
    cdef const Design* design = &config.design
    cdef Gate* gate = &f.velocity_gate if kind == VELOCITY else &f.position_gate
    cdef Fix* fix = &f.step.velocity if kind == VELOCITY else &f.step.position
    cdef Watchdog* dog = &f.watchdog
    cdef double span = min(t - gate.t, design.unaided.silence), since = dog.closed_at, angle
    reach(f, config, history, trajectory, t, fix, True)
    if f.unaided:
        regain_fixes(f)
    if kind == POSITION:
        f.covariance.size = ERRORS
        note_position(&f.noise, config, std.x, max(span, design.step.window))
    f.fixed_at, gate.t, gate.value = f.t, t, w
    fix[0] = Fix(t, w, fix_variance(&f.noise, config, kind, std), zero())

    cdef Innovation innovation = Innovation(t, Vec(NAN, NAN, NAN), 1, NAN, NAN)
    cdef bint closed = kind == VELOCITY, sound = True
    if kind == VELOCITY:
        innovation.residual = sub(w, w if gate.open else add(in_world(f).pose.v, f.swing))
        sound = close_pair(dog, config, f.t, w, sqrt(fix.variance.x))
    elif not has_velocities(f, config, t):
        closed = close_on_position(dog, config, f.t, w, sqrt(fix.variance.x))

    if f.mode == UNSEEDED and closed and sound and has_direction(dog, config) and dog.y.z < 0:
        seed(f, config, square(design.watchdog.seed) + pair_variance(dog))
        gate.open = True
    if f.mode == UNSEEDED:
        if dog.started:
            place(f, config, VELOCITY, dog.velocity)
        place(f, config, kind, w)
        gate.open = False
        fix.variance = fix.variance if sound else zero()
    else:
        if kind == POSITION and f.velocity_gate.open:
            place(f, config, VELOCITY, in_world(f).pose.v)
            f.velocity_gate.open = False
        track_fix(f, config, kind, gate, fix, span, &innovation)
        if norm2(f.x.bias.gyro) / 3 > 1.2 * f.bias_prior:
            grow_bias_prior(f, config)
        take_rest(f, config)
        angle = disagreement(dog, config, f.mode == LOCKED) if closed else 0
        if closed and is_lost(dog, &design.watchdog, angle, dog.closed_at - since):
            start_again(f, config, 0)
        f.step.suspect = f.step.suspect or dog.lost_for > 0
    if isnan(w.z):
        fix.variance.z = 0
    take_field(f, config)
    keep_node(trajectory, f, config)
    return innovation


cdef rare take_heading(
    Filter* f, const Config* config, const History* history, Trajectory* trajectory, double t, double heading,
    double std,
) noexcept nogil:
    """Take the bearing of the body's x axis. Where it disagrees with the motion, the motion is believed."""
    cdef const Design* design = &config.design
    cdef Fix* fix = &f.step.heading
    cdef Gate* gate = &f.heading_gate
    cdef Sensitivity h
    cdef Gain gain
    cdef Errors none
    reach(f, config, history, trajectory, t, fix, False)
    cdef double variance = square(std if std > 0 else config.settings.heading_std)
    fix[0] = Fix(t, Vec(heading, 0, 0), zero(), Vec(rotate(f.x.pose.q, f.step.rate).z, 0, 0))
    cdef double residual = see_heading(&h, f.x.pose.q, &f.calibration, f.t, fix, timing_of(HEADING, 0))
    cdef double expected = project(&gain, &f.covariance, h) + variance
    cdef double wider = inflation(square(residual) / expected, design.gate.outlier)
    gate.t = t
    if f.mode == UNSEEDED:
        f.x.pose.q = mul(about_down(residual), f.x.pose.q)
        follow_turn(f, about_down(residual))
        f.search.evidence.x = min(1 / variance, 2 * locking_evidence(&design.heading))
    elif f.mode == SEARCHING:
        fix.variance.x = variance
        weigh_bearing(&f.search, residual, expected)
        clear(&none)
        settle(f, config, &none, locking_evidence(&design.heading))
    else:
        pass_gate(gate, t, Vec(residual, 0, 0), wider > 1 and not motion_shows_heading(f, design), 0)
        if has_jumped(gate, t, design.gate.patience):
            f.covariance.row[HEADING].e[HEADING] += square(residual)
            f.step.variances.e[HEADING] += square(residual)
            gate.outliers, wider = 0, 1
        fix.variance.x = variance + (wider - 1) * expected
        fuse_one(f, config, h, residual, fix.variance.x)
    keep_node(trajectory, f, config)
