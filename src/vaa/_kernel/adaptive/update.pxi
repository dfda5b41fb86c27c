# The one path of every measurement: `innovate` compares it with the state, the aid's policy weighs it, and `fuse` takes
# it.

cdef struct Update:
    StateVector gain[3]  # room for a triple
    const Observation* observation
    Jacobian h
    Vec residual  # 0 where nothing is measured
    Mat predicted  # H P Hᵀ
    Vec in_world  # the measured vector if it is one in the world's frame, and otherwise 0


cdef rare lock_heading(Filter* f) noexcept nogil:
    cdef Quat turn = end_search(&f.search, &f.x, &f.covariance, &f.layout)
    turn_pair(&f.watchdog, turn)
    forget_agreement(&f.watchdog)
    f.excitation.fast, f.excitation.slow = rotate(turn, f.excitation.fast), rotate(turn, f.excitation.slow)
    f.mode, f.swing = LOCKED, rotate(turn, f.swing)
    f.step.motion.acceleration = rotate(turn, f.step.motion.acceleration)
    f.step.motion.velocity = f.predicted_velocity = vector_at(f, VELOCITY)
    f.gates[POSITION_AID].open = True  # the search left out how the delay and the velocity enter the position


cdef inline void shift_position(Filter* f, const double* error) noexcept nogil:
    """A position's Jacobian has the steady velocity.

    A new delay moves it by the true one, and this is the difference.
    """
    cdef int i, at = f.layout.position
    cdef double shift = error[DELAY] + error[f.layout.at[POSITION_DELAY]]
    add_part(f.x.value.e, at, 1, shift, sub(vector_at(f, VELOCITY), f.step.motion.velocity))
    for i in range(2 if f.mode == SEARCHING else 0):
        add_part(f.search.column[i].e, at, 1, shift, load(&f.search.column[i].e[VELOCITY]))


cdef inline void settle(Filter* f, double* error, double lock) noexcept nogil:
    """Put the errors into the state, and end the search for heading if its evidence is above `lock`."""
    cdef bint found = f.mode == SEARCHING and norm(f.search.evidence) > lock
    cdef int i, size = f.layout.size
    if f.mode == SEARCHING:
        move_mean(&f.search, error, unit(f.search.evidence) if found else mean_direction(f.search.evidence), size)
    turn_pair(&f.watchdog, correct(&f.x.attitude, f.x.value.e, error, size))
    if journalling():
        journal_state(f, "corrected")
    if f.positioned:
        shift_position(f, error)
        f.corrected_by = add(f.corrected_by, load(error + ATTITUDE))
    for i in range(size):
        f.x.value.e[i] = clamp(f.x.value.e[i], -f.limit.e[i], f.limit.e[i])
    if found:
        lock_heading(f)


cdef inline Vec measured_part(Vec v, Vec variance) noexcept nogil:
    return Vec(v.x if variance.x > 0 else 0, v.y if variance.y > 0 else 0, v.z if variance.z > 0 else 0)


cdef inline void innovate(Update* update, const Filter* f, const Observation* given, bint in_world) noexcept nogil:
    cdef Point point = point_of(f)
    cdef Observation in_own_frame
    cdef const Observation* observation = given
    update.in_world = given.value if in_world else zero()
    if in_world and f.mode == SEARCHING:
        in_own_frame = Observation(given.aid, given.t, turned(f.search.mean, given.value), given.variance)
        observation = &in_own_frame
    update.observation, update.h.count = given, 0
    update.residual = measured_part(AID_TABLE[given.aid].observe(observation, &point, &update.h), given.variance)
    update.predicted = project(<double*>update.gain, &f.covariance, &update.h, f.layout.size)


cdef inline void fuse(Filter* f, const Config* config, Update* update, Vec variance) noexcept nogil:
    cdef double* gain = <double*>update.gain
    cdef int size = f.layout.size
    cdef Whitening whitener = whitening(update.predicted, variance)
    cdef Vec innovation = whiten(&whitener, update.residual)
    cdef StateVector error
    cdef bint steady = is_steady(&f.steadiness, &config.design.steady)
    cdef bint with_spin = f.mode == SEARCHING and update.observation.aid != REST_AID
    if journalling():
        journal_observation(f, update.observation[0], update.in_world, variance, steady, with_spin)
    reduce(&f.covariance, gain, &whitener, size)
    if steady:
        only_consider(&f.covariance, gain, point_of(f), with_spin)
    clear(error.e, size)
    add_triple(error.e, innovation, gain, size)
    if f.mode == SEARCHING:
        weigh(
            &f.search, &update.h, gain, &whitener, innovation, update.in_world,
            square(f.step.coherence) if norm2(update.in_world) > 0 else 0, size)
    settle(f, error.e, locking_evidence(&config.design.heading))


cdef rare place(Filter* f, const Config* config, int aid, Vec w) noexcept nogil:
    """Take the antenna's velocity or position as it is, and drop what was known of it."""
    cdef int at = VELOCITY if aid == VELOCITY_AID else f.layout.position
    cdef Vec arm = f.swing if aid == VELOCITY_AID else rotate(f.x.attitude, vector_at(f, LEVER_ARM))
    cdef Vec placed = sub(from_world(&f.search, at, w) if f.mode == SEARCHING else w, arm)
    store(&f.x.value.e[at], Vec(placed.x, placed.y, f.x.value.e[at + 2] if isnan(w.z) else placed.z))
    forget(&f.covariance, at, 3, square(config.design.gate.open))


cdef rare reopen(Filter* f, int state, double step, double variance) noexcept nogil:
    """A state has stepped, and what was known of it no longer counts."""
    f.x.value.e[state] += step
    f.search.column[0].e[state] = f.search.column[1].e[state] = 0
    forget(&f.covariance, state, 1, 0)
    widen(f, state, 1, variance)
    f.step.reopened |= states_from(state, 1)


cdef rare seed(Filter* f, const Config* config, double variance) noexcept nogil:
    """Turn ŷ onto y. How y leans in the filter's frame depends on heading, so the search carries that lean."""
    cdef Vec lean = arc(up(), f.watchdog.y)
    begin_search(f, f.search.evidence.x)
    cdef Quat turn = mul(exp_quat(from_world(&f.search, ATTITUDE, lean)), exp_quat(arc(f.watchdog.y_hat, up())))
    f.x.attitude, f.swing = mul(turn, f.x.attitude), rotate(turn, f.swing)
    turn_pair(&f.watchdog, turn)
    forget(&f.covariance, ATTITUDE, 2, min(variance, square(config.design.watchdog.lost)))
    place(f, config, VELOCITY_AID, f.watchdog.velocity)
    f.gates[VELOCITY_AID].open, f.gates[POSITION_AID].open = False, True
    f.step.motion.acceleration, f.predicted_velocity = zero(), vector_at(f, VELOCITY)
    f.excitation, f.seeded_at = Excitation(zero(), zero(), f.excitation.power), f.t  # a power has no frame


cdef rare widen_prior(Filter* f, const Config* config, int block, double wider) noexcept nogil:
    """A Gaussian prior equals a measurement of its mean. To widen it, fuse that again with a negative variance.

    That measurement was of the state's first value, so it holds only the share of the variance that has not been added
    since.
    """
    cdef StateVector column, error
    cdef double now, weight
    cdef int i, k, size = f.layout.size
    for i in range(f.layout.at[block], f.layout.at[block] + BLOCK_TABLE[block].size):
        if not 0 < f.prior.e[i] < wider:
            continue
        now = variance_at(&f.covariance, i)
        weight = (1 / f.prior.e[i] - 1 / wider) * square(1 - f.wander.e[i] / now) if now > f.wander.e[i] else 0
        f.prior.e[i] = wider
        if weight * now >= 1 - 1e-9:
            continue
        weight /= 1 - weight * now
        column = f.covariance.row[i]
        set_scaled(error.e, weight * (f.x.value.e[i] - stated_value(config, i)), column.e, size)
        for k in range(2 if f.mode == SEARCHING else 0):
            add_scaled(f.search.column[k].e, weight * f.search.column[k].e[i], column.e, size)
        add_outer(&f.covariance, weight, column.e, size)
        settle(f, error.e, INFINITY)


cdef inline double tested_prior(
    const Config* config, const Layout* layout, int block, const double* value, const Covariance* c,
    const double* prior,
    double caution,
) noexcept nogil:
    """The wider variance that the data asks of a block's prior, or 0. `caution` multiplies its tails' `beyond`."""
    cdef double[3] departure, posterior
    cdef int i, at = layout.at[block]
    cdef bint pressed = False
    for i in range(BLOCK_TABLE[block].size if BLOCK_TABLE[block].widest > 0 and in_use(layout, block) else 0):
        departure[i], posterior[i] = value[at + i] - stated_value(config, at + i), variance_at(c, at + i)
        pressed = pressed or square(departure[i]) > square(caution * BLOCK_TABLE[block].beyond) * prior[at + i]
    return wider_prior(&BLOCK_TABLE[block], departure, posterior, prior + at) if pressed else 0


cdef rare test_priors(Filter* f, const Config* config) noexcept nogil:
    """While the errors of attitude are large, the constants take up what is not linear in them, and prove nothing."""
    cdef bint settled = f.mode == LOCKED and f.t - f.seeded_at > config.design.watchdog.proven / 2
    cdef double wider
    cdef int block, aid
    f.priors_tested_at = f.t
    if is_steady(&f.steadiness, &config.design.steady):
        bound_delay(&f.covariance, f.x.value.e, &config.design.steady)
    for block in range(BLOCK_COUNT):
        if f.layout.at[block] != GYRO_BIAS and not settled:
            continue
        wider = tested_prior(config, &f.layout, block, f.x.value.e, &f.covariance, f.prior.e, 2)
        for aid in range(AIDS if wider > square(config.design.heading.known) else 0):
            if AID_TABLE[aid].offset == block and may_mislead(f, &config.design, aid):  # too far off to be linear
                start_again(f, config, 0)
                return
        if wider > 0:
            widen_prior(f, config, block, wider)
