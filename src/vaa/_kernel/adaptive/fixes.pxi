# The policy for velocities and positions, on which all else rests, and the way in for an outside heading.

cdef inline void reach(
    Filter* f, const Config* config, const History* history, Recorder* recorder, const Measurement* m
) noexcept nogil:
    """Move to when a measurement was true, by the delay found so far. Those of one epoch share a step."""
    cdef double near = 2 * config.design.step.window, target = m.t - f.x.value.e[DELAY]
    if target - f.t > near or f.reached_at[m.aid] == f.t:
        advance(
            f, config, history, recorder, min(max(target, f.t + near / 20), newest(history).t), m.aid != HEADING_AID)
    f.reached_at[m.aid] = f.t


cdef inline bint has_velocities(const Filter* f, const Config* config, double t) noexcept nogil:
    return t - f.gates[VELOCITY_AID].t < config.design.unaided.silence


cdef rare follow_jump(Filter* f, const Config* config, int aid, double t) noexcept nogil:
    """The aid is right. How the outliers drifted shows how far off the state is that drives this one."""
    cdef Gate* gate = &f.gates[aid]
    cdef double drift2 = horizontal2(drift_of(gate, &gate.horizontal, t))
    gate.open = gate.jumped = True
    if aid == VELOCITY_AID:
        widen(f, ATTITUDE, 3, min(drift2 / max(square(config.gravity), 1), square(config.design.watchdog.lost)))
    elif not has_velocities(f, config, t):
        widen(f, VELOCITY, 3, min(drift2, square(config.design.unaided.any_speed)))


cdef rare follow_vertical_jump(Filter* f, const Config* config, int aid, double t) noexcept nogil:
    cdef Gate* gate = &f.gates[aid]
    cdef double drift2 = min(square(drift_of(gate, &gate.vertical, t).z), square(config.design.gate.open))
    reopen(
        f, 2 + (VELOCITY if aid == VELOCITY_AID else f.layout.position), gate.residual.z,
        square(config.design.gate.open))
    gate.vertical.count = 0
    if aid == POSITION_AID and not has_velocities(f, config, t):
        widen(f, VELOCITY + 2, 1, drift2)


cdef inline void follow_trend(Filter* f, const Config* config, Vec normalised, double span) noexcept nogil:
    """Innovations whose mean in the body frame is over their σ, and more than chance explains, show a step of bias."""
    cdef const GateDesign* design = &config.design.gate
    cdef double fresh = share(span, design.trend)
    f.trend = toward(
        f.trend, fresh, rotate(conjugate(f.x.attitude), bounded(Vec(normalised.x, normalised.y, 0), design)))
    cdef double excess = fresh * (norm2(f.trend) - max(design.outlier * fresh, design.least_trend))
    f.distress = (1 - share(span, design.distress_memory)) * f.distress + max(excess, 0)
    if excess > 0:
        widen(f, GYRO_BIAS, 3, excess * square(config.settings.gyro_bias_std))
        widen(f, ATTITUDE, 3, excess * square(config.settings.gyro_bias_std * design.trend))
        widen(f, ACCEL_BIAS, 3, excess * square(config.settings.accel_bias_std) * design.accel_step)


cdef inline void learn_noise(
    Filter* f, const NoiseDesign* design, int aid, double variance, Vec normalised
) noexcept nogil:
    if f.positioned:  # each call has loops of its own
        learn(&f.noise.learning, design, aid, variance, scale(design.caution, normalised), True)
    else:
        learn(&f.noise.learning, design, VELOCITY_AID, variance, scale(design.caution, normalised), False)


cdef inline Vec unmodelled_velocity(const Filter* f, const Config* config) noexcept nogil:
    """The variance of what the linear model leaves out of a velocity. The smoother needs none.

    The error of the delay meets the jerk and, until heading is found, the error of tilt.
    """
    cdef const Interval* interval = &f.step.interval
    cdef double delay = variance_at(&f.covariance, DELAY), rate = 1 / interval.span if interval.span > 0 else 0
    cdef Vec change = along(rotate(interval.increment.q, f.step.motion.force), -rate, interval.increment.v)
    cdef Vec variance = all_axes(square(rate * delay) * norm2(change))
    if f.mode == SEARCHING:
        return along(variance, square(2 * config.gravity) * delay, each(attitude_variance(f), Vec(1, 1, 0)))
    return variance


cdef inline double unmodelled_position(const Filter* f, const Config* config, double t) noexcept nogil:
    """Likewise of a position. The error of heading meets that of the lever arm, and the delay's bends the path.

    The search leaves the delay out of a position, which shows where there are velocities too.
    """
    cdef const Covariance* c = &f.covariance
    cdef double delay = variance_at(c, DELAY)
    cdef double variance = (
        variance_at(c, HEADING) * variance_at(c, LEVER_ARM) + norm2(f.step.motion.acceleration) * square(delay))
    if f.mode == SEARCHING and has_velocities(f, config, t):
        variance += norm2(in_world(f).pose.v) * (delay + variance_at(c, f.layout.at[POSITION_DELAY]))
    return variance


cdef rare open_gate(Filter* f, const Config* config, int aid, double t, Vec w) noexcept nogil:
    cdef Gate* gate = &f.gates[aid]
    cdef int at = VELOCITY if aid == VELOCITY_AID else f.layout.position
    place(f, config, aid, w)
    if gate.jumped:
        add_part(f.added.e, at, 1, square(config.design.gate.open), all_axes(1))
        f.step.reopened |= states_from(at, 3)
    gate.open, gate.jumped, gate.opened_at, gate.horizontal.count, gate.vertical.count = False, False, t, 0, 0


cdef inline void track_fix(
    Filter* f, const Config* config, Observation* fix, double span, bint opened, Innovation* innovation
) noexcept nogil:
    cdef const Design* design = &config.design
    cdef int aid = fix.aid
    cdef Gate* gate = &f.gates[aid]
    cdef Vec measured = Vec(1, 1, fix.variance.z > 0)
    cdef Update update
    cdef Vec variance = fix.variance
    if aid == VELOCITY_AID:
        fix.variance = along(fix.variance, square(design.noise.lag) * f.excitation.power, measured)
        variance = add(fix.variance, each(measured, unmodelled_velocity(f, config)))
    elif not config.offline:
        variance = along(variance, unmodelled_position(f, config, fix.t), measured)
    innovate(&update, f, fix, True)

    cdef Vec expected = add(variance, diagonal(update.predicted)), judged = update.residual
    if f.mode == SEARCHING:
        judged = best_residual(&f.search, &update.h, update.residual, fix.value)
    cdef Vec per_std = ratios(measured, roots(expected)), normalised = each(judged, per_std)
    cdef double level = inflation(horizontal2(normalised), design.gate.outlier)
    cdef double down = inflation(square(normalised.z), design.gate.outlier)
    cdef double jump2 = design.gate.outlier * (expected.x + expected.y)
    cdef Vec news = each(per_std, pass_gate(
        gate, fix.t, judged, level > 1, down > 1, jump2, jump2 + square(3 * design.unaided.any_speed * span)))
    if not opened:
        innovation.weight, innovation.variance = 1 / max(level, down), (expected.x + expected.y) / 2
        innovation.normalised = horizontal2(normalised) / 2
        innovation.outcome = DOWN_WEIGHTED if innovation.weight < 1 else FUSED
        if aid == VELOCITY_AID or variance.x < 2 * fix.variance.x:  # Otherwise the position would seem too good.
            learn_noise(f, &design.noise, aid, variance.x, bounded(Vec(news.x, news.y, 0), &design.gate))
        if measured.z:
            learn_vertical(&f.noise, &design.noise, aid, min(square(news.z), design.gate.outlier), span)

    cdef Vec more = each(Vec(level - 1, level - 1, down - 1), expected)
    fix.variance = add(fix.variance, more)
    f.step.suspect = f.step.suspect or level > 1 or down > 1
    fuse(f, config, &update, add(variance, more))
    if not (opened or gate.horizontal.abrupt or gate.vertical.count) and innovation.leading:
        follow_trend(f, config, normalised, span)
    cdef double patience = design.gate.patience if aid == VELOCITY_AID else 2 * design.step.longest
    if has_jumped(gate, &gate.horizontal, fix.t, patience):
        follow_jump(f, config, aid, fix.t)
    elif has_jumped(gate, &gate.vertical, fix.t, patience):
        follow_vertical_jump(f, config, aid, fix.t)


cdef inline bint is_repeat(Filter* f, const Config* config, const Measurement* m) noexcept nogil:
    """Whether a fix is only the last one again.

    A receiver may well hold one at a standstill, until the vehicle moves.
    """
    cdef Gate* gate = &f.gates[m.aid]
    cdef bint moved = horizontal2(m.value) > 0
    if m.aid == POSITION_AID:
        moved = (
            horizontal2(in_world(f).pose.v) > square(config.design.rest.speed)
            or f.last[POSITION_AID].normalised > 2 and gate.repeats > 0)
    gate.repeats = gate.repeats + 1 if is_stale(gate, &config.design.gate, m.value) else 0
    gate.stuck, gate.value = gate.repeats > 0 and (moved or gate.stuck), m.value
    return gate.stuck


cdef inline Vec without_spikes(
    const Filter* f, const Config* config, const Measurement* m, Vec predicted
) noexcept nogil:
    """A fix for the watchdog, which has no gate. In the first second of outliers, it is kept near the prediction."""
    cdef const Gate* gate = &f.gates[m.aid]
    cdef double began = m.t - config.design.watchdog.memory
    cdef Vec most = all_axes(config.design.watchdog.spike)
    cdef Vec near = smaller(larger(m.value, sub(predicted, most)), add(predicted, most))
    cdef Vec w = near if gate.horizontal.abrupt and gate.horizontal.since > began else m.value
    w.z = m.value.z if isnan(m.value.z) or gate.vertical.count and gate.vertical.since <= began else near.z
    return w


cdef inline bint feed_watchdog(Filter* f, const Config* config, const Measurement* m, Vec w, double std) noexcept nogil:
    if m.aid == VELOCITY_AID:
        return close_pair(&f.watchdog, config, f.t, w, std)
    return close_on_position(&f.watchdog, config, f.t, m.t, w, std)


cdef inline void take_fix(
    Filter* f, const Config* config, const History* history, Recorder* recorder, const Measurement* m
) noexcept nogil:
    cdef const Design* design = &config.design
    cdef int aid = m.aid
    cdef Gate* gate = &f.gates[aid]
    cdef Watchdog* dog = &f.watchdog
    cdef double span = min(m.t - gate.t, design.unaided.silence), since = dog.closed_at
    reach(f, config, history, recorder, m)
    if f.silence.unaided:
        regain_fixes(f)
    if aid == POSITION_AID:
        note_position(&f.noise, config, m.std, max(span, design.step.window))
    f.fixed_at, gate.t, f.silence.velocity_std, f.silence.position_std = f.t, m.t, 0, 0
    cdef Vec w = m.value, variance = fix_variance(&f.noise, config, aid, Vec(m.std, 0, m.vertical_std))
    cdef Vec measured = Vec(1, 1, not isnan(w.z))
    cdef Observation fix = Observation(aid, m.t, measured_part(w, measured), each(variance, measured))
    cdef Innovation innovation = Innovation(
        m.t, all_axes(NAN), 1, NAN, NAN, aid, m.count, FUSED, aid == VELOCITY_AID or not has_velocities(f, config, m.t))

    cdef Navigation x = in_world(f)
    cdef Vec predicted = add(x.pose.v, f.swing)
    if aid == POSITION_AID:
        predicted = along(
            add(x.position, rotate(x.pose.q, vector_at(f, LEVER_ARM))),
            m.t - position_delay(f.x.value.e, &f.layout) - f.t,
            predicted)
        f.positioned = True
    innovation.residual = sub(w, w if gate.open else predicted)

    cdef bint waiting = f.mode == UNSEEDED, opened, closed
    if waiting:
        closed = innovation.leading and feed_watchdog(f, config, m, w, sqrt(variance.x))
        if closed and has_direction(dog, config) and dog.y.z < 0:
            seed(f, config, square(design.watchdog.seed) + pair_variance(dog))
            gate.open = True
        elif aid == VELOCITY_AID and not closed:
            fix.variance = zero()
    if f.mode == UNSEEDED:
        if dog.started:
            place(f, config, VELOCITY_AID, dog.velocity)
        place(f, config, aid, w)
        gate.open = False
    else:
        if aid == POSITION_AID and f.gates[VELOCITY_AID].open:
            open_gate(f, config, VELOCITY_AID, m.t, in_world(f).pose.v)
        opened = gate.open
        if opened:
            open_gate(f, config, aid, m.t, w)
        track_fix(f, config, &fix, span, opened, &innovation)
        if innovation.leading and not waiting:
            feed_watchdog(f, config, m, without_spikes(f, config, m, predicted), sqrt(variance.x))
        if dog.closed_at > since and is_lost(
            dog, &design.watchdog, disagreement(dog, config, f.mode == LOCKED), dog.closed_at - since
        ):
            start_again(f, config, 0)
        f.step.suspect = f.step.suspect or dog.lost_for > 0
    record(f, recorder, &fix, &innovation)
    if horizontal2(in_world(f).pose.v) > square(design.rest.speed):
        f.rest.lasted = 0
    elif f.monitors[REST_AID].t != f.t:
        take_own(f, config, recorder, REST_AID)
    f.rest.still = f.rest.lasted > design.rest.time and (
        norm2(sub(f.rest.rate, vector_at(f, GYRO_BIAS))) < square(2 * config.settings.gyro_bias_std))
    finish_node(f, config, recorder)


cdef rare take_heading(
    Filter* f, const Config* config, const History* history, Recorder* recorder, const Measurement* m
) noexcept nogil:
    reach(f, config, history, recorder, m)
    take_optional(f, config, recorder, m)
    keep_node(recorder, f, config)
