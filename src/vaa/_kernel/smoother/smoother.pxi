# The smoother. The causal filter runs first and leaves a trail of nodes, with the noise and the weights that it found.
# They are solved for, stretch by stretch, and the result is spread over the IMU samples.

cdef struct Segment:
    Batch* batch
    Records* records
    Trail trail
    Work* work


cdef inline void carry_heading_back(Node* nodes, Py_ssize_t count, const Design* design) noexcept nogil:
    """Make a first guess: give the nodes before a seed or a lock what was learned at it."""
    cdef Py_ssize_t k
    cdef Nominal x
    cdef Quat back
    cdef bint revealed = nodes[count - 1].mode == LOCKED
    cdef double lost_at = INFINITY
    for k in range(count - 1, -1, -1):
        if k + 1 < count and starts_stretch(nodes, k + 1):
            revealed, lost_at = nodes[k].mode == LOCKED, nodes[k + 1].t
        elif k + 1 < count and nodes[k].mode != LOCKED:
            x = Nominal(Pose(identity(), zero()), nodes[k + 1].x.bias)
            carry(&x, &nodes[k + 1].step.interval, 0)
            back = mul(nodes[k + 1].x.pose.q, conjugate(x.pose.q))
            if nodes[k].mode == SEARCHING:  # its tilt is good, and the gyro's would drift
                back = mul(back, conjugate(nodes[k].x.pose.q))
                back = mul(about_down(2 * atan2(back.z, back.w)), nodes[k].x.pose.q)
            nodes[k].x.pose.q, nodes[k].x.bias = renormalise(back), x.bias
        revealed = revealed or nodes[k].mode == LOCKED
        if not revealed:
            nodes[k].step.trust = 0

        # What led to a loss of track, such as a crash, must not reach back into the flight before it.
        if nodes[k].step.suspect and nodes[k].t > lost_at - design.fault_margin:
            lost_at = nodes[k].t
        nodes[k].step.suspect = nodes[k].t > lost_at - design.fault_margin
        if nodes[k].step.suspect:
            nodes[k].step.variance, nodes[k].step.field_variance = zero(), 0


cdef inline bint starts_stretch(const Node* nodes, Py_ssize_t k) noexcept nogil:
    """Nothing is smoothed across a loss of track."""
    return nodes[k].mode == UNSEEDED and nodes[k - 1].mode != UNSEEDED


cdef inline Py_ssize_t spread_over(Batch* batch, Py_ssize_t first, const Node* node, Quat* turn) noexcept nogil:
    """Place the rows of the IMU's integral from `node` to the next. Returns the first row after them.

    The placement moves linearly from that of one node to that of the next, so there is no step at a fix.
    """
    cdef const Node* after = node + 1
    cdef double gravity = batch.engine.state.config.gravity, fraction, rate = 1 / (after.t - node.t)
    cdef Quat start = nearest_sign(mul(node.x.pose.q, conjugate(node.integral.q)), turn[0])
    cdef Quat end = nearest_sign(mul(after.x.pose.q, conjugate(after.integral.q)), start)
    cdef Placement place = Placement(node.t, Pose(start, sub(node.x.pose.v, rotate(start, node.integral.v))))
    cdef Vec missing = sub(after.x.pose.v, placed(place, gravity, after.t, after.integral).v)
    cdef Py_ssize_t i, last = first
    while last < batch.count and batch.t[last] <= after.t:
        last += 1
    cdef double* quaternion = batch.quaternion
    cdef double* velocity = batch.velocity
    cdef const double* t = batch.t
    for i in range(first, last):
        fraction = (t[i] - place.t) * rate
        store(velocity + 3 * i, along(
            placed(place, gravity, t[i], Pose(identity(), load(velocity + 3 * i))).v, fraction, missing))
    for i in range(first, last):
        fraction = (t[i] - place.t) * rate
        store_quat(quaternion + 4 * i, normalise(mul(Quat(
            start.w + fraction * (end.w - start.w), start.x + fraction * (end.x - start.x),
            start.y + fraction * (end.y - start.y), start.z + fraction * (end.z - start.z),
        ), load_quat(quaternion + 4 * i))))
    turn[0] = end
    return last


cdef rare finish_filter(Engine* e, Trail* trail) noexcept nogil:
    """No more will come: bring the filter to the last sample, and take the heading that is likeliest."""
    cdef Filter* f = &e.state.filter
    cdef const Config* config = &e.state.config
    cdef Errors none
    advance(f, config, &e.history, trail, newest(&e.history).t, False)
    if f.mode == UNSEEDED and e.state.output.levelling:  # too short for a seed
        f.x.pose.q = levelled(f.x.pose.q, f.integral)
    e.state.config.declination += f.compass.offset
    clear(&none)
    settle(f, config, &none, config.design.last_lock)
    keep_node(trail, f, config)


cdef inline void rewrite_innovations(Records* records, const Node* nodes) noexcept nogil:
    """Offline, a residual is that of the smoothed velocity."""
    cdef Py_ssize_t i, k = 0
    cdef Innovation* innovation
    for i in range(records.innovation_count):
        innovation = records.innovations + i
        while nodes[k].t < innovation.t:
            k += 1
        innovation.residual = sub(
            nodes[k].step.velocity, add(nodes[k].x.pose.v, rotate(nodes[k].x.pose.q, nodes[k].step.swing)))
        if nodes[k].step.suspect:
            innovation.weight = 0


cdef void smooth_segment "vaa_smooth_segment"(void* job, int lanes) noexcept nogil:
    """Smooth the trail that the filter left on samples without a gap."""
    cdef Segment* segment = <Segment*>job
    cdef Batch* batch = segment.batch
    cdef Work* work = segment.work
    cdef const Config* config = &batch.engine.state.config
    cdef Records* records = segment.records
    cdef Node* nodes = segment.trail.nodes
    cdef Py_ssize_t k, first = 0, done = 0, count = segment.trail.count
    carry_heading_back(nodes, count, &config.design)

    records.report_count, records.jump_count = count, 0
    for k in range(1, count + 1):
        if k == count or starts_stretch(nodes, k):
            solve_stretch(nodes + first, work, k - first, config)
            report_stretch(records.reports + first, nodes + first, work, k - first, &config.design)
            if first > 0:
                records.jumps[records.jump_count] = Jump(nodes[first].t, turn_between(
                    mul(nodes[first - 1].x.pose.q, nodes[first].step.interval.increment.q), nodes[first].x.pose.q))
                records.jump_count += 1
            first = k
    rewrite_innovations(records, nodes)

    cdef Quat turn = identity()
    if count == 1:
        store_quat(batch.quaternion, nodes[0].x.pose.q)
        store(batch.velocity, nodes[0].x.pose.v)
    for k in range(count - 1):
        done = spread_over(batch, done, nodes + k, &turn)
