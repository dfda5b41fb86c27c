# From the filter's nodes to the smoother's first guess and its problem: what was learned later is carried back.

cdef inline bint follows_loss(const Nodes* nodes, Py_ssize_t k) noexcept nogil:
    """Nothing is smoothed across a loss of track."""
    return node_at(nodes, k).mode == UNSEEDED and node_at(nodes, k - 1).mode != UNSEEDED


cdef inline void leave_out(Problem* p, Py_ssize_t i) noexcept nogil:
    p.observations[i].variance = zero()
    p.innovations[i].weight, p.innovations[i].outcome = 0, LEFT_OUT


cdef void mark_suspects(Problem* p, double lost_at) noexcept nogil:
    """What led to a loss of track, such as a crash, must not reach back into the flight before it.

    Nor may an aid's last observations before the filter found it to disagree.
    """
    cdef const SmootherDesign* design = &p.config.design.smoother
    cdef double[AIDS] excluded_at
    cdef Node* node
    cdef Py_ssize_t k, i
    cdef int aid
    for aid in range(AIDS):
        excluded_at[aid] = INFINITY
    for k in range(p.nodes.count - 1, -1, -1):
        node = node_at(&p.nodes, k)
        if node.step.suspect and node.t > lost_at - design.fault_margin:
            lost_at = node.t
        node.step.suspect = node.t > lost_at - design.fault_margin
        for i in range(observations_from(p, k), node.observations_end):
            aid = p.observations[i].aid
            if p.innovations[i].outcome == LEFT_OUT:
                excluded_at[aid] = node.t
            elif node.step.suspect or node.t > excluded_at[aid] - design.aid_margin:
                leave_out(p, i)


cdef void carry_back(Problem* p) noexcept nogil:
    """Give earlier nodes what was found at a seed, at the first position, and once the filter had settled after a lock.

    All get the last constants. At the lock itself the gyro's vertical bias is still far off, and a guess that spins
    through a long straight leg is one that the steps cannot mend.
    """
    cdef const Layout* layout = &p.layout
    cdef Py_ssize_t k, i = p.observations_start, last = p.nodes.count - 1
    cdef Py_ssize_t end = node_at(&p.nodes, last).observations_end
    cdef Node* node
    cdef Node* after
    cdef double* value
    cdef StateVector varies, moves  # 1 for the states that keep their own values once the filter settles, and before
    cdef Navigation x
    cdef Transition unused
    cdef Quat back
    cdef bint seeded = False, blind = False
    cdef int block, j
    clear(varies.e, STATES)
    clear(moves.e, STATES)
    for block in range(BLOCK_COUNT):
        for j in range(BLOCK_TABLE[block].size if in_use(layout, block) else 0):
            moves.e[layout.at[block] + j] = is_navigation(block)
            varies.e[layout.at[block] + j] = (
                is_navigation(block) or BLOCK_TABLE[block].time < INFINITY
                or block_walk(block, j, &p.config.settings) > 0)
    while i < end and p.observations[i].aid != POSITION_AID:
        i += 1
    for k in range(last - 1, -1, -1):
        node, after = node_at(&p.nodes, k), node_at(&p.nodes, k + 1)
        value = values_of(node)
        for j in range(layout.used):
            if not ((varies.e[j] if node.settled else moves.e[j]) or after.step.reopened >> j & 1):
                value[j] = values_of(after)[j]
        value[DELAY] -= after.step.interval.span * value[CLOCK_DRIFT]
        x = Navigation(Pose(identity(), zero()), zero())
        integrate(&x, &unused, value, value, NULL, layout, &after.step.interval, 0)
        back = mul(after.attitude, conjugate(x.pose.q))
        if node.mode == LOCKED:  # The filter's own attitude holds the noise of the fixes, and is in their Jacobians.
            back = nearest_sign(back, node.attitude)
            node.attitude = normalise(sub_quat(back, scale_quat(
                share(after.step.interval.span, p.config.design.smoother.steadying), sub_quat(back, node.attitude))))
        else:
            if node.mode == SEARCHING:  # its tilt is good, and the gyro's would drift
                back = mul(about_down(heading_from(node.attitude, back)), node.attitude)
            node.attitude = renormalise(back)
            seeded = seeded or after.mode != UNSEEDED
            if node.mode == UNSEEDED and seeded:  # it has only held a velocity, whose steps would feign a delay
                store(value + VELOCITY, sub(load(values_of(after) + VELOCITY), add_down(
                    rotate(node.attitude, x.pose.v), p.config.gravity * after.step.interval.span)))
        blind = node.mode != LOCKED and (blind or node.steady)
        if blind:  # The search found no heading here or before, and the steps would fit one to noise.
            node.step.coherence = 0
        if layout.position and node.observations_end <= i < end:
            store(value + layout.position, along(
                load(values_of(after) + layout.position), -after.step.interval.span / 2,
                add(load(value + VELOCITY), load(values_of(after) + VELOCITY))))


cdef inline void smooth_noise(Problem* p) noexcept nogil:
    """The filter's levels lag, as they are means of the past. A mean of those ahead is centred."""
    cdef Levels level = node_at(&p.nodes, p.nodes.count - 1).step.level, ratio
    cdef Node* node
    cdef Step* step
    cdef Observation* fix
    cdef double* noise
    cdef Py_ssize_t k, j
    cdef int i
    cdef double fresh = 0
    for k in range(p.nodes.count - 1, -1, -1):
        node = node_at(&p.nodes, k)
        step, noise = &node.step, noise_of(node, p.nodes.size)
        for i in range(SOURCES):
            level.of[i] += fresh * (step.level.of[i] - level.of[i])
            ratio.of[i] = level.of[i] - step.level.of[i]
        exponentiate(&ratio, &ratio, SOURCES if p.layout.position else 4)
        fresh = share(step.interval.span, p.config.design.smoother.noise_memory)
        add_part(noise, ATTITUDE, 1, (ratio.of[GYRO_NOISE] - 1) * step.learned.of[GYRO_NOISE], all_axes(1))
        add_part(noise, VELOCITY, 1, (ratio.of[ACCEL_NOISE] - 1) * step.learned.of[ACCEL_NOISE], Vec(1, 1, 0))
        add_part(noise, GYRO_BIAS, 1, (ratio.of[BIAS_WALK] - 1) * step.learned.of[BIAS_WALK], all_axes(1))
        step.learned.of[GYRO_NOISE] *= ratio.of[GYRO_NOISE]
        step.learned.of[ACCEL_NOISE] *= ratio.of[ACCEL_NOISE]
        if p.layout.position:
            add_part(
                noise, p.layout.position, 1, (ratio.of[POSITION_WANDER] - 1) * step.learned.of[POSITION_WANDER],
                Vec(1, 1, 0))
        for j in range(observations_from(p, k), node.observations_end):
            fix = p.observations + j
            if fix.aid == VELOCITY_AID:
                fix.variance = each(fix.variance, Vec(ratio.of[VELOCITY_NOISE], ratio.of[VELOCITY_NOISE], 1))
            elif fix.aid == POSITION_AID:
                fix.variance = scale(ratio.of[POSITION_NOISE], fix.variance)


cdef inline void find_regressors(Problem* p, Py_ssize_t shown) noexcept nogil:
    """The coherence, and the acceleration and velocity that multiply the delay. Only `shown` nodes may show heading.

    They are taken from the node before, as a node's own state holds the noise of its fix.
    """
    cdef const Config* config = p.config
    cdef Node* node
    cdef Step* step
    cdef Py_ssize_t k
    cdef const Node* before = node_at(&p.nodes, 0)
    cdef Vec velocity = load(values_of(before) + VELOCITY), force
    cdef Quat predicted
    for k in range(p.nodes.count):
        node = node_at(&p.nodes, k)
        step, p.guesses[k] = &node.step, node.attitude
        if node.holding or k >= shown:
            step.coherence = 0
        step.coherence = 1 if node.reckoning else step.coherence
        predicted = mul(before.attitude, step.interval.increment.q) if k else node.attitude
        step.motion.acceleration = scale(step.coherence, add_down(rotate(predicted, step.motion.force), config.gravity))
        force = along(
            add(step.interval.increment.v, step.interval.removed.accel), -step.interval.span,
            load(values_of(before) + ACCEL_BIAS))
        velocity = steady_velocity(
            &config.design.heading, velocity,
            scale(step.coherence, add_down(rotate(before.attitude, force), config.gravity * step.interval.span)),
            load(values_of(before) + VELOCITY), step.interval.span)
        if node.unaided:
            velocity = load(values_of(node) + VELOCITY)
        step.motion.velocity, before = zero() if node.still else velocity, node


cdef inline void pose_problem(Problem* p, const Filter* f, double searched) noexcept nogil:
    """For nodes that the filter has left. `searched` is the variance of a lock at the last.

    Only the search weighs all headings. A linear problem would find one in noise, so it gets none that the search has
    not shown, no σ below the search's, and nothing of heading from the time after the filter has lost it for good.
    """
    cdef const Config* config = p.config
    cdef Py_ssize_t k, count = p.nodes.count, shown = count
    cdef const Node* last = node_at(&p.nodes, count - 1)
    cdef bint found = False
    cdef int block, axis, i
    cdef double sought_at = node_at(&p.nodes, 0).t
    cdef Node* node
    for k in range(count):
        node = node_at(&p.nodes, k)
        sought_at = sought_at if node.mode == LOCKED else node.t
        node.settled = node.t > sought_at + config.design.smoother.settling
    for k in range(count - 1):
        found = found or node_at(&p.nodes, k).mode == LOCKED
        shown = k + 2 if node_at(&p.nodes, k).heading_known else shown
    cdef bint revealed = found or last.mode == LOCKED
    p.heading_variance = 0 if found else searched if revealed else square(unknown_std())
    for i in range(p.layout.used if last.t < f.t else 0):  # a loss of track may have spoilt them, or cut them short
        if i == DELAY or i == CLOCK_DRIFT or GYRO_SCALE <= i < CORE_STATES:
            values_of(last)[i] = f.x.value.e[i] - (i == DELAY) * (f.t - last.t) * f.x.value.e[CLOCK_DRIFT]
    set_scaled(p.first.e, 1, values_of(last), p.layout.size)
    p.first_t = last.t
    carry_back(p)
    smooth_noise(p)
    find_regressors(p, shown * revealed)

    cdef const Node* start = node_at(&p.nodes, 0)
    p.stated.attitude = start.attitude
    clear(p.prior.e, STATES)
    clear(p.stated.value.e, STATES)
    for block in range(BLOCK_COUNT):
        for axis in range(BLOCK_TABLE[block].size if in_use(&p.layout, block) else 0):
            i = p.layout.at[block] + axis
            p.stated.value.e[i] = values_of(start)[i] if is_navigation(block) else stated_value(config, i)
            p.prior.e[i] = square(config.design.gate.open) if is_navigation(block) else (
                f.prior.e[i] if in_use(&f.layout, block) else stated_variance(config, block, axis, i))
    store(&p.prior.e[ATTITUDE], Vec(
        square(config.design.heading.widest), square(config.design.heading.widest),
        square(unknown_std() if revealed else config.design.smoother.converged)))
