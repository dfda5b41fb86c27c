# The smoother. The causal filter runs first and leaves a node for each step, with the noise and the weights that it
# found. They are solved for, from one loss of track to the next, and the result is spread over the IMU samples.

cdef struct Segment:
    Batch* batch
    Records* records
    Trajectory trajectory
    Anchor* anchors
    Solver solver
    double origin  # of the clock's drift
    Findings findings  # of the run of nodes that tells most
    double costs[MOST_STEPS + 1]  # of that run
    int steps


cdef rare finish_filter(Engine* e, Trajectory* trajectory) noexcept nogil:
    """No more will come: bring the filter to the last sample, and take the heading that is likeliest."""
    cdef Filter* f = &e.state.filter
    cdef const Config* config = &e.state.config
    cdef Errors none
    advance(f, config, &e.history, trajectory, newest(&e.history).t, False)
    if f.mode == UNSEEDED and e.state.output.levelling:  # too short for a seed
        f.x.pose.q = levelled(f.x.pose.q, f.integral)
    e.state.config.declination += f.compass.offset
    trajectory.heading_variance = 1 / norm(f.search.evidence) if f.mode == SEARCHING else 0
    clear(&none)
    settle(f, config, &none, config.design.smoother.last_lock)
    keep_node(trajectory, f, config)


cdef inline void report_nodes(Report* reports, const Solver* s, const Problem* p, double untaken) noexcept nogil:
    """σ grows by what is left of the last step, and where the cost shows that the noise was taken too low."""
    cdef Node* node
    cdef Py_ssize_t k
    cdef double misfit = max(s.costs[s.steps] / (s.gain_count + p.size), 1)
    cdef Vec left, std
    cdef bint lost
    smoothed_variances(reports, s, p)
    for k in range(p.count):
        node = p.nodes + k
        node.x.pose.v = limit(node.x.pose.v, MAX_SPEED, MAX_SPEED)  # data that fits no motion can run away
        left = scale(untaken, load(&s.work[k].error.e[ATTITUDE]))
        std = add_down(along(each(left, left), misfit, reports[k].std), p.heading_variance)
        lost = node.step.suspect or not (min(std.x, std.y) >= 0 and std.x + std.y < 1 and std.z >= 0)
        std = Vec(1, 1, unknown_std()) if lost else capped_std(std)
        reports[k] = Report(node.t, std, node.x.bias, sqrt(node.excitation), status_of(
            lost, node.unaided, node.coasting, std.z < p.config.design.heading.known))


cdef inline void note_findings(Segment* segment, const Problem* p) noexcept nogil:
    cdef Findings* findings = &segment.findings
    cdef const Step* step
    cdef Py_ssize_t k = 1, count = 0
    cdef double gyro = 0, accel = 0
    if segment.solver.gain_count <= findings.measurements and segment.steps >= 0:
        return
    find_calibration(
        findings, &p.calibration, &segment.solver.covariance, &p.priors, &segment.batch.engine.state.filter)
    while k < p.count:
        step = &p.nodes[k].step
        gyro += log(step.learned.of[GYRO_NOISE] / step.interval.span)
        accel += log(step.learned.of[ACCEL_NOISE] / step.interval.span)
        k, count = k + p.count // 256 + 1, count + 1
    if count:
        findings.gyro_noise, findings.accel_noise = exp(gyro / count), exp(accel / count)
    findings.measurements = segment.solver.gain_count
    segment.costs, segment.steps = segment.solver.costs, segment.solver.steps


cdef inline Py_ssize_t rewrite_innovations(Records* records, Py_ssize_t i, const Problem* p) noexcept nogil:
    """Offline, a residual is that of the smoothed velocity. Returns the first innovation after these nodes."""
    cdef Linear linear
    cdef double last
    cdef const Node* node
    cdef Py_ssize_t k
    for k in range(p.count):
        node = p.nodes + k
        last = max(node.step.velocity.t, node.step.position.t)
        while i < records.innovation_count and records.innovations[i].t <= last:
            if records.innovations[i].t == node.step.velocity.t and not isnan(records.innovations[i].residual.x):
                linear.count = 0
                records.innovations[i].residual = add_fix(&linear, p, node, &node.x, &p.calibration, VELOCITY)
            if node.step.suspect:
                records.innovations[i].weight = 0
            i += 1
    return i


cdef inline void integrate_positions(
    Batch* batch, Py_ssize_t first, Py_ssize_t last, const Node* node
) noexcept nogil:
    """Those of the rows from a node to the next, from their velocities. What they fall short by is spread over them."""
    cdef const Node* after = node + 1
    cdef Vec position = node.x.position, velocity = node.x.pose.v
    cdef double t = node.t
    cdef Py_ssize_t i
    for i in range(first, last):
        position = along(position, (batch.t[i] - t) / 2, add(velocity, load(batch.velocity + 3 * i)))
        t, velocity = batch.t[i], load(batch.velocity + 3 * i)
        store(batch.position + 3 * i, position)
    position = sub(after.x.position, along(position, (after.t - t) / 2, add(velocity, after.x.pose.v)))
    for i in range(first, last):
        add_part(batch.position + 3 * i, 0, 1, (batch.t[i] - node.t) / (after.t - node.t), position)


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
    if batch.position != NULL:
        integrate_positions(batch, first, last, node)
    turn[0] = end
    return last


cdef void smooth_segment "vaa_smooth_segment"(void* job, int lanes) noexcept nogil:
    """Smooth the nodes that the filter left on samples without a gap."""
    cdef Segment* segment = <Segment*>job
    cdef Batch* batch = segment.batch
    cdef const Filter* f = &batch.engine.state.filter
    cdef Records* records = segment.records
    cdef Node* nodes = segment.trajectory.nodes
    cdef Py_ssize_t k, first = 0, done = 0, count = segment.trajectory.count
    cdef Problem p
    p.config, p.anchors, p.origin = &batch.engine.state.config, segment.anchors, segment.origin
    p.size = ERRORS if has_positions(f) else OFFLINE_ERRORS
    records.report_count, records.jump_count, segment.steps = count, 0, -1
    for k in range(1, count + 1):
        if k == count or follows_loss(nodes, k):
            p.nodes, p.count, p.calibration = nodes + first, k - first, f.calibration
            mark_suspects(p.nodes, p.count, INFINITY if k == count else nodes[k].t, &p.config.design)
            pose_problem(&p, segment.trajectory.heading_variance if k == count else 0)
            put_axes(&p.priors, GYRO_BIAS, f.bias_prior, f.bias_prior)
            report_nodes(records.reports + first, &segment.solver, &p, solve(&segment.solver, &p))
            note_findings(segment, &p)
            done = rewrite_innovations(records, done, &p)
            if first > 0:
                records.jumps[records.jump_count] = Stamped(nodes[first].t, turn_between(
                    mul(nodes[first - 1].x.pose.q, nodes[first].step.interval.increment.q), nodes[first].x.pose.q))
                records.jump_count += 1
            first = k

    cdef Quat turn = identity()
    if count == 1:
        store_quat(batch.quaternion, nodes[0].x.pose.q)
        store(batch.velocity, nodes[0].x.pose.v)
        if batch.position != NULL:
            store(batch.position, nodes[0].x.position)
    done = 0
    for k in range(count - 1):
        done = spread_over(batch, done, nodes + k, &turn)
    keep_acceleration(batch, records, 0, nodes[0].x.bias.accel)
