# From the filter's nodes to the smoother's first guess and its problem: what was learned later is carried back.

cdef inline bint follows_loss(const Node* nodes, Py_ssize_t k) noexcept nogil:
    """Nothing is smoothed across a loss of track."""
    return nodes[k].mode == UNSEEDED and nodes[k - 1].mode != UNSEEDED


cdef inline void drop_measurements(Step* step) noexcept nogil:
    step.velocity.variance = step.position.variance = step.heading.variance = zero()
    step.field.variance = step.rest.variance = 0


cdef inline void mark_suspects(Node* nodes, Py_ssize_t count, double lost_at, const Design* design) noexcept nogil:
    """What led to a loss of track, such as a crash, must not reach back into the flight before it."""
    cdef Py_ssize_t k
    for k in range(count - 1, -1, -1):
        if nodes[k].step.suspect and nodes[k].t > lost_at - design.smoother.fault_margin:
            lost_at = nodes[k].t
        nodes[k].step.suspect = nodes[k].t > lost_at - design.smoother.fault_margin
        if nodes[k].step.suspect:
            drop_measurements(&nodes[k].step)


cdef inline void carry_back(Problem* p) noexcept nogil:
    """Give the nodes before a seed, a lock or the first position what was found there."""
    cdef Node* nodes = p.nodes
    cdef Py_ssize_t k, placed_at = 0
    cdef Nominal x
    cdef Transition unused
    cdef Quat back
    while placed_at < p.count - 1 and nodes[placed_at].step.position.variance.x == 0:
        placed_at += 1
    nodes[placed_at].step.position_jumped = False
    for k in range(p.count - 2, -1, -1):
        if nodes[k].mode != LOCKED:
            x = Nominal(Pose(identity(), zero()), nodes[k + 1].x.bias, zero())
            carry(&x, &unused, &p.calibration, &nodes[k + 1].step.interval, 0)
            back = mul(nodes[k + 1].x.pose.q, conjugate(x.pose.q))
            if nodes[k].mode == SEARCHING:  # its tilt is good, and the gyro's would drift
                back = mul(about_down(heading_from(nodes[k].x.pose.q, back)), nodes[k].x.pose.q)
            nodes[k].x.pose.q, nodes[k].x.bias = renormalise(back), x.bias
        if k < placed_at and p.size > POSITION:
            nodes[k].x.position = along(
                nodes[k + 1].x.position, -nodes[k + 1].step.interval.span / 2, add(
                    nodes[k].x.pose.v, nodes[k + 1].x.pose.v))


cdef inline void smooth_noise(Problem* p) noexcept nogil:
    """The filter's levels lag, as they are means of the past. A mean of those ahead is centred."""
    cdef const Design* design = &p.config.design
    cdef Levels level = p.nodes[p.count - 1].step.level, ratio
    cdef Step* step
    cdef Py_ssize_t k
    cdef int i
    cdef double fresh = 0
    for k in range(p.count - 1, -1, -1):
        step = &p.nodes[k].step
        for i in range(SOURCES):
            level.of[i] += fresh * (step.level.of[i] - level.of[i])
            ratio.of[i] = level.of[i] - step.level.of[i]
        exponentiate(&ratio, &ratio, SOURCES)
        fresh = share(step.interval.span, design.smoother.noise_memory)
        add_part(step.variances.e, ATTITUDE, 1, (ratio.of[GYRO_NOISE] - 1) * step.learned.of[GYRO_NOISE], Vec(1, 1, 1))
        add_part(
            step.variances.e, VELOCITY, 1, (ratio.of[ACCEL_NOISE] - 1) * step.learned.of[ACCEL_NOISE], Vec(1, 1, 0))
        add_part(step.variances.e, GYRO_BIAS, 1, (ratio.of[BIAS_WALK] - 1) * step.learned.of[BIAS_WALK], Vec(1, 1, 1))
        step.variances.e[DELAY] = 0
        step.learned.of[GYRO_NOISE] *= ratio.of[GYRO_NOISE]
        step.learned.of[ACCEL_NOISE] *= ratio.of[ACCEL_NOISE]
        if not p.nodes[k].unaided:
            step.velocity.variance = each(
                step.velocity.variance, Vec(ratio.of[VELOCITY_NOISE], ratio.of[VELOCITY_NOISE], 1))
        if p.size > POSITION:
            add_part(
                step.variances.e, POSITION, 1, (ratio.of[POSITION_WANDER] - 1) * step.learned.of[POSITION_WANDER],
                Vec(1, 1, 0))
            step.position.variance = scale(ratio.of[POSITION_NOISE], step.position.variance)


cdef inline void anticipate_coherence(Problem* p, Py_ssize_t shown) noexcept nogil:
    """The filter sees that a manoeuvre is real only once it is under way."""
    cdef Node* node
    cdef Py_ssize_t k
    cdef double ahead = 0, fast = p.config.design.heading.fast
    for k in range(p.count - 1, -1, -1):
        node = p.nodes + k
        if node.mode != UNSEEDED:
            ahead = max(node.step.coherence, ahead * (1 - share(node.step.interval.span, fast)))
        node.step.coherence = ahead if k < shown and not node.unaided else 0


cdef inline void find_slow_acceleration(Problem* p, Py_ssize_t shown) noexcept nogil:
    """A low-pass of the change of velocity, forward and then backward so that it does not lag.

    Manoeuvres are left out. They would spread into the straight legs beside them, and seem to show heading there.
    """
    cdef const HeadingDesign* design = &p.config.design.heading
    cdef Node* node
    cdef Py_ssize_t k
    cdef Vec slow = zero(), change
    cdef double span
    for k in range(p.count):
        node = p.nodes + k
        span = node.step.interval.span
        if k > 0:
            change = zero() if node.step.velocity_jumped else sub(node.x.pose.v, (node - 1).x.pose.v)
            change = scale(1 - node.step.coherence, Vec(change.x, change.y, 0))
            slow = scale(1 / (span + design.slow / 2), along(change, design.slow / 2, slow))
        p.anchors[k].slow = slow
    for k in range(p.count - 1, -1, -1):
        node = p.nodes + k
        span = node.step.interval.span
        slow = toward(slow, share(span, design.slow / 2), p.anchors[k].slow)
        p.anchors[k].slow = slow if k < shown and not node.unaided else zero()


cdef inline void anchor_node(Problem* p, Py_ssize_t k, bint revealed) noexcept nogil:
    """Fix what the problem takes from the first guess at a node."""
    cdef const Config* config = p.config
    cdef Node* node = p.nodes + k
    cdef Step* step = &node.step
    cdef Anchor* anchor = p.anchors + k
    cdef Vec force = rotate(node.x.pose.q, step.force), change
    cdef double open2 = square(config.design.gate.open)
    anchor.attitude, anchor.velocity_jump, anchor.position_jump = node.x.pose.q, zero(), zero()
    step.velocity.slope = add_down(
        coherent_part(force, anchor.slow, step.coherence), step.coherence * (force.z + config.gravity))
    if revealed:  # motion that shows no heading shows no delay either, and the filter has left the slope at 0
        step.position.slope = add(node.x.pose.v, rotate(node.x.pose.q, cross(step.rate, p.calibration.lever_arm)))
    if step.field.variance > 0:
        step.field.value = bearing_error(rotate(node.x.pose.q, step.field.direction), config.declination)
        step.field.variance *= inflation(
            square(step.field.value / config.settings.magnetometer_std), config.design.gate.outlier)
    if k > 0 and step.velocity_jumped:
        anchor.velocity_jump = sub(node.x.pose.v, (node - 1).x.pose.v)
        add_part(step.variances.e, VELOCITY, 1, open2, Vec(1, 1, 1))
    if k > 0 and step.position_jumped:
        change = sub(node.x.position, (node - 1).x.position)
        anchor.position_jump = along(change, -step.interval.span, node.x.pose.v)
        add_part(step.variances.e, POSITION, 1, open2, Vec(1, 1, 1))


cdef inline void pose_problem(Problem* p, double searched) noexcept nogil:
    """For nodes that the filter has left, and its last calibration. `searched` is the variance of a lock at the last.

    Only the search weighs all headings. A linear problem would find one in noise, so it gets none that the search has
    not shown, no σ below the search's, and nothing of heading from the time after the filter has lost it for good.
    """
    cdef const Config* config = p.config
    cdef double open2 = square(config.design.gate.open)
    cdef Py_ssize_t k, shown = p.count  # how many nodes may show heading
    cdef bint found = False
    for k in range(p.count - 1):
        found = found or p.nodes[k].mode == LOCKED
        shown = k + 2 if p.nodes[k].heading_known else shown
    cdef bint revealed = found or p.nodes[p.count - 1].mode == LOCKED
    p.heading_variance = 0 if found else searched if revealed else square(unknown_std())
    carry_back(p)
    smooth_noise(p)
    anticipate_coherence(p, shown * revealed)
    find_slow_acceleration(p, shown * revealed)
    for k in range(p.count):
        anchor_node(p, k, revealed)

    p.first = Nominal(p.nodes[0].x.pose, Sample(zero(), zero()), p.nodes[0].x.position)
    memset(&p.stated, 0, sizeof(Calibration))
    p.stated.lever_arm = config.lever_arm
    sensor_priors(&p.priors, config, True)
    put_axes(
        &p.priors, ATTITUDE, square(config.design.heading.widest),
        square(unknown_std() if revealed else config.design.smoother.converged))
    put_axes(&p.priors, VELOCITY, open2, open2)
    put_axes(&p.priors, POSITION, open2, open2)
