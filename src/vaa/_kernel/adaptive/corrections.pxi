# What the adaptive filter does with a fix, and with the lack of one.

cdef struct Innovation:
    double t
    Vec residual
    double weight
    double cost  # the negative log-likelihood, heavy-tailed; NaN where the filter made no prediction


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
