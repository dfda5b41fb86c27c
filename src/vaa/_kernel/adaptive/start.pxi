# How the filter starts, how it takes further states into use, and how it starts again.

cdef inline double stated_value(const Config* config, int state) noexcept nogil:
    """The mean of a state's prior."""
    if GYRO_SCALE <= state < GYRO_SCALE + 3:
        return config.first_scale
    return component(config.lever_arm, state - LEVER_ARM) if LEVER_ARM <= state < LEVER_ARM + 3 else 0


cdef inline double stated_variance(const Config* config, int block, int axis, int state) noexcept nogil:
    if LEVER_ARM <= state < LEVER_ARM + 3 and config.lever_arm_given:
        return 0
    if state == CLOCK_DRIFT and config.settings.delay_std == 0 and not config.offline:  # a delay that is held stays
        return 0
    return square(block_std(block, axis, &config.settings))


cdef rare set_prior(Filter* f, int state, double variance) noexcept nogil:
    forget(&f.covariance, state, 1, variance)
    f.prior.e[state], f.wander.e[state] = variance, 0


cdef rare start_block(Filter* f, const Config* config, int block) noexcept nogil:
    cdef const StateBlock* row = &BLOCK_TABLE[block]
    cdef int axis, i
    for axis in range(row.size):
        i = f.layout.at[block] + axis
        set_prior(f, i, stated_variance(config, block, axis, i))
        f.x.value.e[i], f.search.column[0].e[i], f.search.column[1].e[i] = stated_value(config, i), 0, 0
        f.limit.e[i] = row.limit if row.limit else 10 * sqrt(f.prior.e[i])
        f.walk.e[i] = square(block_walk(block, axis, &config.settings)) + 2 * f.prior.e[i] / row.time


cdef rare use_blocks(Filter* f, const Config* config, StateSet blocks) noexcept nogil:
    cdef int block
    for block in range(CORE_BLOCKS, BLOCK_COUNT):
        if blocks >> block & 1 and not in_use(&f.layout, block):
            append_block(&f.layout, block)
            start_block(f, config, block)
    f.layout.blocks |= blocks


cdef inline void use_states_of(Filter* f, const Config* config, int aid) noexcept nogil:
    if AID_TABLE[aid].blocks & ~f.layout.blocks:
        use_blocks(f, config, AID_TABLE[aid].blocks)


cdef inline bint is_navigation(int block) noexcept nogil:
    """Whether it tells of the vehicle's motion, and not of its sensors."""
    return BLOCK_TABLE[block].std_setting < 0 and BLOCK_TABLE[block].std == 0


cdef rare forget_sensors(Filter* f, const Config* config) noexcept nogil:
    """A prior that has been widened stays so. So does the delay that an earlier pass found."""
    cdef StateVector prior = f.prior
    cdef int block, i
    for block in range(BLOCK_COUNT):
        if in_use(&f.layout, block) and not is_navigation(block):
            start_block(f, config, block)
    for i in range(f.layout.used):
        if prior.e[i] > f.prior.e[i]:
            set_prior(f, i, prior.e[i])
    f.mounting.found, f.mounting.time, f.mounting.force, f.mounting.travel = False, 0, zero(), zero()
    if config.first_delay:
        f.x.value.e[DELAY] = config.first_delay
        forget(&f.covariance, DELAY, 1, min(f.prior.e[DELAY], square(2 * config.design.step.window)))
        f.wander.e[DELAY] = f.prior.e[DELAY]  # so that no wider prior takes it back


cdef rare widen(Filter* f, int first, int count, double variance) noexcept nogil:
    """Some errors may have grown by this much more, in the last step."""
    cdef int i
    for i in range(first, first + count):
        f.covariance.row[i].e[i] += variance
        f.added.e[i] += variance
        f.wander.e[i] += variance


cdef rare loosen_sensors(Filter* f, double fraction) noexcept nogil:
    """Add a fraction of their first variances."""
    cdef int i
    for i in range(DELAY, CORE_STATES):
        widen(f, i, 1, fraction * f.prior.e[i])


cdef rare unseed(Filter* f, double concentration) noexcept nogil:
    """Give up the attitude, and wait for the pair. `concentration` is what remains known of heading."""
    cdef Navigation x = in_world(f)
    store(&f.x.value.e[VELOCITY], x.pose.v)
    if f.layout.position:
        store(&f.x.value.e[f.layout.position], x.position)
    f.recovering = f.recovering or f.mode != UNSEEDED
    f.mode, f.search.evidence, f.trend, f.rest.lasted = UNSEEDED, Vec(concentration, 0, 0), zero(), 0
    memset(f.monitors, 0, sizeof(f.monitors))
    restart_watchdog(&f.watchdog)
    f.steadiness.lasted = 0


cdef rare begin_search(Filter* f, double concentration) noexcept nogil:
    start_search(&f.search, &f.x, &f.covariance, &f.layout, concentration)
    f.mode, f.step.motion.velocity = SEARCHING, zero()


cdef inline double locking_evidence(const HeadingDesign* design) noexcept nogil:
    """The concentration, about 1/σ², at which the search ends."""
    return 1 / square(design.unknown)


cdef rare start_sensors(Filter* f, const Config* config) noexcept nogil:
    """From a zeroed struct."""
    cdef int block
    for block in range(CORE_BLOCKS):
        append_block(&f.layout, block)
        start_block(f, config, block)
    if config.vehicle:
        use_states_of(f, config, config.vehicle)
    use_blocks(f, config, config.first_blocks)
    for block in range(CORE_STATES):
        f.prior.e[block] = max(f.prior.e[block], config.first_prior[block])
    forget_sensors(f, config)
    start_noise(&f.noise, &config.design.noise)
    f.geometry = Geometry(config.gravity, config.declination, config.heading_axis, scaled_identity(1))


cdef rare start_segment_at(Filter* f, const Config* config, double t) noexcept nogil:
    """The IMU's integral starts anew, and with it all that was gathered in its frame."""
    f.t, f.integral, f.fixed_at, f.queue.count = t, Pose(identity(), zero()), -INFINITY, 0
    f.silence = Silence(
        False, False, False, -INFINITY, -INFINITY, -INFINITY, INFINITY, config.design.unaided.any_speed, 0)
    store(f.reached_at, all_axes(-INFINITY))
    store(f.merged_at, all_axes(-INFINITY))
    memset(f.gathered, 0, sizeof(f.gathered))
    memset(&f.faults, 0, sizeof(Faults))


cdef rare start_motion(Filter* f, const Config* config, double t, Pose estimate, Vec std) noexcept nogil:
    """Start on a new clock. `std` is that of the given attitude, and infinite for a guess."""
    cdef const HeadingDesign* design = &config.design.heading
    cdef int axis
    start_segment_at(f, config, t)
    unseed(f, 0)
    f.seeded_at = f.priors_tested_at = t
    f.removal = Removal(t, biases(f.x.value.e), biases(f.x.value.e))
    f.x.attitude, f.recovering, f.positioned, f.swing = estimate.q, False, False, zero()
    store(&f.x.value.e[VELOCITY], estimate.v)
    memset(&f.step, 0, sizeof(Step))
    memset(&f.excitation, 0, sizeof(Excitation))
    memset(f.last, 0, sizeof(f.last))
    start_gate(&f.gates[VELOCITY_AID])
    start_gate(&f.gates[POSITION_AID])
    cdef double concentration = 1 / square(std.z) if design.widest < std.z < M_PI / 2 else 0
    if max(std.x, std.y) > config.design.watchdog.lost:
        f.search.evidence.x = locking_evidence(design) if std.z <= design.widest else concentration
        return
    for axis in range(3):
        forget(&f.covariance, ATTITUDE + axis, 1, square(min(component(std, axis), design.widest)))
    if std.z <= design.widest:
        f.mode = LOCKED
    else:
        begin_search(f, concentration)


cdef inline void note_first_sample(Filter* f, Sample sample, Vec rate) noexcept nogil:
    """A fix of that very time finds the antenna already in motion."""
    f.faults.gyro.last, f.faults.accel.last, f.faults.usual = sample.gyro, sample.accel, sample
    f.step.motion.rate, f.swing = rate, rotate(f.x.attitude, cross(rate, vector_at(f, LEVER_ARM)))


cdef rare resume_filter(Filter* f, const Config* config, double t) noexcept nogil:
    """Continue after a gap. The attitude is a guess now, and the biases have wandered."""
    cdef const Settings* settings = &config.settings
    cdef double gap = t - f.t
    unseed(f, 1 / (heading_variance(f) + square(config.design.fault.gap_rate * gap)) if f.mode == LOCKED else 0)
    if settings.gyro_bias_std > 0:
        loosen_sensors(f, min(square(settings.gyro_bias_walk / settings.gyro_bias_std) * gap, 1))
    start_segment_at(f, config, t)


cdef inline int unconfirmed_zero(const Filter* f, int aid) noexcept nogil:
    """The state of an aid's offset, if the aid has been used and the motion has told little of that. Otherwise 0."""
    cdef int at = f.layout.at[AID_TABLE[aid].offset]
    return at if at and f.monitors[aid].started and 0 < f.prior.e[at] < 4 * variance_at(&f.covariance, at) else 0


cdef rare start_again(Filter* f, const Config* config, double concentration) noexcept nogil:
    """After a loss of track. Soon after the seed, the sensors' errors have taken up part of it.

    They have too if heading rested on an aid whose zero the motion had not confirmed, and that zero is then in doubt.
    """
    cdef bint misled = False
    cdef int aid, at
    for aid in range(AIDS):
        at = unconfirmed_zero(f, aid)
        if at:
            f.prior.e[at], misled = square(BLOCK_TABLE[AID_TABLE[aid].offset].widest), True
    if misled:  # it was the wrong heading that widened the other priors
        memcpy(f.prior.e, config.first_prior, sizeof(config.first_prior))
    unseed(f, 0 if misled else concentration)
    start_learning(&f.noise.learning, &config.design.noise, 0.5)
    f.noise.vertical_speed = f.noise.height = 1
    if misled or f.t - f.seeded_at < config.design.watchdog.proven:
        forget_sensors(f, config)
    else:
        loosen_sensors(f, config.design.watchdog.shaken)


cdef inline bint has_sound_numbers(const Filter* f) noexcept nogil:
    cdef Wide sums = four(0, 0, 0, 0)
    cdef int64_t negative = 0
    cdef int i
    for i in range(f.layout.size // WIDTH):
        sums += vaa_gather(&f.covariance.row[i * WIDTH].e[i * WIDTH], STATES + 1) + (
            wide(f.x.value.e)[i] * wide(f.x.value.e)[i])
    for i in range(f.layout.used):
        negative |= bits_of(variance_at(&f.covariance, i) + 1e-6)
    return negative >= 0 and (
        sum_of_lanes(sums) + norm2_quat(f.x.attitude) + norm2(f.search.evidence) + f.noise.gyro + f.noise.accel < 1e60)


cdef rare replace_numbers(Filter* f, const Config* config) noexcept nogil:
    """The last resort, should rounding or absurd input ever spoil the filter: keep only its layout and its time."""
    cdef Layout layout = f.layout
    cdef Pose integral = f.integral
    cdef Removal removal = f.removal
    cdef Interval interval = f.step.interval
    cdef int64_t failures = f.failures
    cdef bint positioned = f.positioned
    cdef double t = f.t
    cdef int block
    memset(f, 0, sizeof(Filter))
    start_sensors(f, config)
    f.layout = layout
    for block in range(BLOCK_COUNT):
        if in_use(&layout, block):
            start_block(f, config, block)
    start_motion(f, config, t, Pose(identity(), zero()), all_axes(INFINITY))
    f.integral, f.removal, f.step.interval = integral, removal, interval
    f.recovering, f.positioned, f.failures = True, positioned, failures + 1
