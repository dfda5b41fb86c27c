# The policy for every aid but the fixes. The estimate can do without each, so one that disagrees is left out.
#
# An aid disagrees when its normalised innovations keep one direction for longer than chance explains. It is used again
# once it has agreed for a while. Until then it is still compared with the state, and each comparison is recorded.

cdef inline bint is_bearing(int aid) noexcept nogil:
    return aid == HEADING_AID or aid == FIELD_AID


cdef inline bint is_any_angle(const Filter* f, const Design* design, int state) noexcept nogil:
    return variance_at(&f.covariance, state) > square(design.heading.widest)


cdef inline bint may_mislead(const Filter* f, const Design* design, int aid) noexcept nogil:
    """Under a wrong heading the gyro or the fixes seem noisy, and that noise then hides the cause."""
    cdef const Levels* level = &f.noise.learning.level
    return (
        is_bearing(aid) and f.mode == LOCKED and silent_for(f) < design.unaided.silence
        and max(level.of[GYRO_NOISE], level.of[VELOCITY_NOISE]) > design.optional.feigned_noise
        and unconfirmed_zero(f, aid) and not is_any_angle(f, design, unconfirmed_zero(f, aid)))


cdef rare distrust(Filter* f, const Config* config, int aid) noexcept nogil:
    """An aid that has been wrong once may have been wrong from the start, so its zero no longer counts."""
    cdef int block = AID_TABLE[aid].offset
    f.monitors[aid].distrusted = True
    if block:
        widen_prior(f, config, block, square(BLOCK_TABLE[block].widest))


cdef rare exclude(Filter* f, const Config* config, int aid, double t) noexcept nogil:
    """Only an aid jumps. One that drifts away may be right, if the gyro's bias has stepped, and σ must cover both."""
    cdef Monitor* monitor = &f.monitors[aid]
    monitor.excluded, monitor.since, monitor.agreed_since = True, t, t
    monitor.patience = max(4 * monitor.patience * is_bearing(aid), config.design.optional.patience)
    if may_mislead(f, &config.design, aid) and f.t - f.seeded_at < config.design.watchdog.proven:
        start_again(f, config, 0)
    elif not monitor.abrupt and is_bearing(aid):
        distrust(f, config, aid)
        widen(f, GYRO_BIAS, 3, square(config.settings.gyro_bias_std))
        widen(f, HEADING, 1, square(monitor.residual.x))
        widen(f, f.layout.at[AID_TABLE[aid].offset], 1, square(monitor.residual.x))


cdef rare review(Filter* f, const Config* config, int aid, double t, bint agrees) noexcept nogil:
    """Of an aid that is left out. If it jumped and has stayed away, its offset is found anew."""
    cdef Monitor* monitor = &f.monitors[aid]
    cdef int block = AID_TABLE[aid].offset
    cdef bint overdue = t - monitor.since > monitor.patience
    if not agrees:
        monitor.agreed_since = t
    if overdue and not monitor.distrusted:
        distrust(f, config, aid)
    elif overdue and block and monitor.abrupt:
        reopen(f, f.layout.at[block], monitor.residual.x, square(
            BLOCK_TABLE[block].widest or config.design.gate.open))
        monitor.started = monitor.excluded = False
    elif t - monitor.agreed_since > monitor.patience / 6:
        monitor.excluded = False
    if not monitor.excluded:
        monitor.trend, monitor.abrupt = zero(), False


cdef inline bint finds_heading(Filter* f, const Config* config, const Update* update, double variance) noexcept nogil:
    """End the search by a bearing, if that is good enough. It counts for little here, as it is then fused in full."""
    cdef const HeadingDesign* design = &config.design.heading
    cdef StateVector none
    if update.predicted.x.x + variance > square(design.widest):
        return False
    f.search.evidence = along(
        f.search.evidence, 1.1 * locking_evidence(design), Vec(cos(update.residual.x), -sin(update.residual.x), 0))
    clear(none.e, f.layout.size)
    settle(f, none.e, locking_evidence(design))
    return f.mode == LOCKED


cdef inline void weigh_optional(
    Filter* f, const Config* config, Recorder* recorder, const Measurement* m
) noexcept nogil:
    cdef const Design* design = &config.design
    cdef const Aid* aid = &AID_TABLE[m.aid]
    cdef Monitor* monitor = &f.monitors[m.aid]
    cdef double span = clamp(f.t - monitor.t, design.step.window, 1) if monitor.t != 0 else design.step.longest
    cdef Observation observation = Observation(m.aid, m.t, m.value, zero())
    cdef Update update
    monitor.t, monitor.disturbed = f.t, False
    f.last[m.aid] = Innovation(m.t, all_axes(NAN), 0, NAN, NAN, m.aid, m.count, NOT_APPLICABLE, 0)
    if may_mislead(f, design, m.aid) and tilt_variance(f) > square(design.unaided.coast_tilt):
        start_again(f, config, 0)
    if f.mode == UNSEEDED or not aid.prepare(f, config, &observation, m.std, span):
        return
    innovate(&update, f, &observation, False)
    if f.mode == SEARCHING and is_bearing(m.aid):
        if monitor.disturbed or monitor.excluded or not finds_heading(f, config, &update, observation.variance.x):
            return
        innovate(&update, f, &observation, False)
    elif is_bearing(m.aid) and not monitor.started and is_any_angle(f, design, f.layout.at[aid.offset]):
        reopen(f, f.layout.at[aid.offset], update.residual.x, f.prior.e[f.layout.at[aid.offset]])
        innovate(&update, f, &observation, False)

    # An aid whose residuals scatter more than it was expected to is noisier than that.
    cdef bint disturbed = monitor.disturbed
    cdef Vec residual = update.residual, change = sub(residual, monitor.residual) if monitor.started else zero()
    cdef Vec variance = measured_part(larger(observation.variance, scale(0.5, monitor.scatter)), observation.variance)
    cdef Vec predicted = measured_part(diagonal(update.predicted), variance), expected = add(predicted, variance)
    cdef Vec normalised = ratios(residual, roots(expected))
    cdef double wider = inflation(norm2(normalised), design.gate.outlier), fresh = share(span, design.optional.trend)
    cdef bint jump = norm2(ratios(change, roots(add(monitor.scatter, scale(0.2, variance))))) > 2 * design.gate.outlier
    if not disturbed:
        monitor.scatter = toward(
            monitor.scatter, 0.1, smaller(each(change, change), along(variance, 10, monitor.scatter)))
    monitor.residual, monitor.started = residual, True
    if monitor.excluded:
        normalised = ratios(residual, roots(add(variance, smaller(predicted, all_axes(square(aid.agreement))))))
    monitor.trend = toward(monitor.trend, fresh, bounded(normalised, &design.gate))
    cdef double disagreement = norm2(monitor.trend) / (design.optional.disagreement * fresh / 2)
    if monitor.excluded:
        review(f, config, m.aid, f.t, not disturbed and disagreement < 1 and norm2(normalised) < design.gate.outlier)
        disturbed = True
    else:
        monitor.abrupt = disturbed or jump or (monitor.abrupt and norm2(normalised) > 1)
        if disagreement > 1 and aid.offset == HEIGHT and not monitor.abrupt:  # A barometer's zero may well drift.
            widen(
                f, f.layout.height if silent_for(f) < design.unaided.silence else VELOCITY + 2, 1,
                fresh * norm2(residual))
        elif disturbed or disagreement > 1:
            exclude(f, config, m.aid, f.t)
            disturbed = True

    cdef int axes = (variance.x > 0) + (variance.y > 0) + (variance.z > 0)
    cdef Innovation innovation = Innovation(
        m.t,
        Vec(residual.x if variance.x else NAN, residual.y if variance.y else NAN, residual.z if variance.z else NAN),
        0 if disturbed else 1 / wider, norm2(normalised) / axes, dot(expected, all_axes(1)) / axes, m.aid, m.count,
        LEFT_OUT if disturbed else DOWN_WEIGHTED if wider > 1 else FUSED, 0)
    observation.variance = zero() if disturbed else along(variance, wider - 1, expected)
    if not disturbed:
        observation.variance.x += monitor.systematic
        fuse(f, config, &update, observation.variance)
    record(f, recorder, &observation, &innovation)


cdef struct Optional:
    Filter* f
    const Config* config
    Recorder* recorder
    const Measurement* measurement


cdef void optional_with_lanes "vaa_take_optional"(void* job, int lanes) noexcept nogil:
    cdef Optional* given = <Optional*>job
    weigh_optional(given.f, given.config, given.recorder, given.measurement)


cdef inline void take_optional(
    Filter* f, const Config* config, Recorder* recorder, const Measurement* m
) noexcept nogil:
    """It has many callers, so it is compiled by itself for this CPU's vectors."""
    cdef Optional job = Optional(f, config, recorder, m)
    vaa_take_optional_for(&job, lanes_in_use)


cdef inline void take_own(Filter* f, const Config* config, Recorder* recorder, int aid) noexcept nogil:
    """Take an aid whose measurements the filter makes itself."""
    cdef Measurement m = Measurement(f.t, f.t, zero(), 0, 0, aid, 1)
    take_optional(f, config, recorder, &m)


cdef inline bint is_due(const Filter* f, int aid) noexcept nogil:
    return fabs(f.t - f.monitors[aid].t) > AID_TABLE[aid].interval


cdef inline void finish_node(Filter* f, const Config* config, Recorder* recorder) noexcept nogil:
    """Take the aids that have no times of their own to step to, and end the work at the filter's present time."""
    cdef int aid
    if f.queue.count:
        dequeue(&f.queue, f.gathered, f.t)
    for aid in range(FIELD_AID, AIDS if f.layout.blocks else 0):
        if f.gathered[aid].count and is_due(f, aid):
            take_optional(f, config, recorder, &f.gathered[aid])
            f.gathered[aid].count = 0
    if config.vehicle and is_due(f, config.vehicle) and f.mounting.recent_time > 0:
        take_own(f, config, recorder, config.vehicle)
        f.mounting.recent_force, f.mounting.recent_time = zero(), 0
    if f.t - f.priors_tested_at > 1 and f.mode != UNSEEDED:
        test_priors(f, config)
    keep_node(recorder, f, config)
