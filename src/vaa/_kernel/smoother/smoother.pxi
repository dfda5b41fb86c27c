# The smoother. The causal filter runs first and leaves a node for each step, with the noise and the weights that it
# found. They are solved for, from one loss of track to the next, and the result is spread over the IMU samples.

cdef struct Segment:
    Batch* batch
    Records* records
    Recorder* recorder
    Layout layout
    Quat* guesses
    Vec* doubts
    Solver solver
    Findings findings  # of the run of nodes that tells most
    double costs[MOST_STEPS + 1]  # of that run
    int steps


cdef rare finish_filter(Engine* e) noexcept nogil:
    """No more will come: bring the filter to the last sample, and take the heading that is likeliest."""
    cdef Filter* f = &e.state.filter
    cdef const Config* config = &e.state.config
    cdef StateVector none
    f.silence.next_fix_at = INFINITY
    advance(f, config, &e.history, &e.recorder, newest(&e.history).t, False)
    if f.mode == UNSEEDED and not f.recovering:  # too short for a seed
        f.x.attitude = levelled(f.x.attitude, f.integral)
    e.recorder.heading_variance = 1 / norm(f.search.evidence) if f.mode == SEARCHING else 0
    clear(none.e, STATES)
    settle(f, none.e, config.design.smoother.last_lock)
    keep_node(&e.recorder, f, config)


cdef void report_nodes(Report* reports, Segment* segment, Problem* p) noexcept nogil:
    """σ is the larger of the checkpoints' on both sides.

    It grows by what is left of the last step, and where the cost shows that the noise was taken too low.
    """
    cdef const Solver* s = &segment.solver
    cdef const Design* design = &p.config.design
    cdef const Layout* layout = &p.layout
    cdef double misfit = max(s.costs[s.steps] / (s.forward.measurements + layout.used), 1)
    cdef double receiver = receiver_variance(&segment.batch.engine.state.filter.noise)
    cdef const Check* checks = s.checks
    cdef Node* node
    cdef Report* report
    cdef double* value
    cdef Py_ssize_t k, after = 0, before
    cdef Vec left, variance, doubt, by_delay
    cdef bint lost, failed
    find_doubts(segment.doubts, p, checks, s.forward.checkpoints)
    for k in range(p.nodes.count):
        node, report = node_at(&p.nodes, k), reports + k
        value, after = values_of(node), after + (checks[after].node < k)
        before = after - (checks[after].node > k)
        store(value + VELOCITY, smaller(larger(load(value + VELOCITY), all_axes(-MAX_SPEED)), all_axes(MAX_SPEED)))
        left = scale(s.untaken, load(step_of(work_at(&s.stretch, k))))
        doubt = larger(segment.doubts[before], segment.doubts[after])
        variance = along(
            add(each(left, left), doubt), misfit * node.doubt_factor,
            larger(checks[before].variance[0], checks[after].variance[0]))
        variance.z += p.heading_variance
        lost = node.step.suspect or not (min(variance.x, variance.y, variance.z) >= 0 and variance.x + variance.y < 1)
        failed = doubt.x + doubt.y > square(design.smoother.failed)
        report.t, report.std = node.t, Vec(1, 1, unknown_std()) if lost else capped_std(variance)
        report.bias, report.excitation = biases(value), sqrt(node.excitation)
        report.status = status_of(
            lost or failed, node.unaided, node.coasting, report.std.z < design.heading.known)
        report.trouble = node.stepped | MODEL_FAILED * (failed or doubt.z > square(design.heading.known / 2))
        report.velocity_std = all_axes(design.unaided.any_speed) if lost else add(all_axes(node.velocity_std), roots(
            scale(misfit, larger(checks[before].variance[1], checks[after].variance[1]))))
        report.position_std = all_axes(NAN)
        report_wind(report, value, layout, report.std.z < design.heading.widest)
        if layout.position:  # see shift_position
            point_at(p, node, node.attitude, value)
            by_delay = sub(load(value + VELOCITY), node.step.motion.velocity)
            add_part(
                value, layout.position, 1, position_delay(value, layout) - position_delay(p.first.e, layout), by_delay)
            variance = along(
                scale(misfit, larger(checks[before].variance[2], checks[after].variance[2])), receiver,
                Vec(1, 1, square(design.noise.vertical_fix)))
            variance = along(variance, variance_at(&s.forward.covariance, DELAY), each(by_delay, by_delay))
            report.position_std = add(
                roots(variance), all_axes(node.position_std + (design.unaided.any_speed if lost else 0)))


cdef void note_findings(Segment* segment, const Problem* p) noexcept nogil:
    cdef Findings* findings = &segment.findings
    cdef const Node* last = node_at(&p.nodes, p.nodes.count - 1)
    cdef const Batch* batch = segment.batch
    cdef const Step* step
    cdef Py_ssize_t k = 1, count = 0
    cdef double gyro = 0, accel = 0
    if segment.solver.forward.measurements <= findings.measurements and segment.steps >= 0:
        return
    find_calibration(
        findings, &p.layout, values_of(last), &segment.solver.forward.covariance, p.prior.e,
        &batch.engine.state.filter, last.t - (batch.t[0] + batch.t[batch.count - 1]) / 2)
    while k < p.nodes.count:
        step = &node_at(&p.nodes, k).step
        gyro += log(step.learned.of[GYRO_NOISE] / step.interval.span)
        accel += log(step.learned.of[ACCEL_NOISE] / step.interval.span)
        k, count = k + p.nodes.count // 256 + 1, count + 1
    if count:
        findings.gyro_noise, findings.accel_noise = exp(gyro / count), exp(accel / count)
    findings.measurements = segment.solver.forward.measurements
    segment.costs, segment.steps = segment.solver.costs, segment.solver.steps


cdef inline void rewrite_innovations(Problem* p) noexcept nogil:
    """Offline, a residual is that of the smoothed state."""
    cdef const Node* node
    cdef Innovation* innovation
    cdef Point point
    cdef Jacobian unused
    cdef Py_ssize_t k, i
    for k in range(p.nodes.count):
        node = node_at(&p.nodes, k)
        point = point_at(p, node, node.attitude, values_of(node))
        for i in range(observations_from(p, k), node.observations_end):
            innovation = p.innovations + i  # Multiplying by 0 keeps the NaN of what is not measured.
            innovation.residual = along(observe(p.observations + i, &point, &unused), 0, innovation.residual)


cdef inline Py_ssize_t opening_of(const Problem* p) noexcept nogil:
    """How many nodes there are until the filter has settled, if that is a small part of them. Otherwise 0."""
    cdef Py_ssize_t k
    for k in range(p.nodes.count // 3):
        if node_at(&p.nodes, k).settled:
            return k
    return 0


cdef inline void smooth_run(Segment* segment, Problem* p, Report* reports) noexcept nogil:
    """Solve, and solve again for as long as the tests show how to better the model.

    The first guess is far off only until the filter has settled. So attempt 0 solves that part of a long run by itself,
    and saves the whole those steps.
    """
    cdef Solver* s = &segment.solver
    cdef Py_ssize_t count = p.nodes.count, opening = opening_of(p)
    cdef int attempt, last = <int>p.config.design.smoother.attempts
    s.stretch.problem = p
    for attempt in range(opening == 0, last + 1):
        p.nodes.count = count if attempt else opening
        solve(s)
        if attempt == 0 or attempt < last and widen_priors(p, &s.forward.covariance):
            continue
        complete_checks(s)
        if attempt == last or not allow_steps(p, s.checks, s.forward.checkpoints):
            break
    note_findings(segment, p)
    rewrite_innovations(p)
    report_nodes(reports, segment, p)
    if journalling():
        journal_solution(p, s.checks, s.forward.checkpoints)


cdef void smooth_segment "vaa_smooth_segment"(void* job, int lanes) noexcept nogil:
    """Smooth the nodes that the filter left on samples without a gap."""
    cdef Segment* segment = <Segment*>job
    cdef Batch* batch = segment.batch
    cdef const Filter* f = &batch.engine.state.filter
    cdef Records* records = segment.records
    cdef const Nodes* nodes = &segment.recorder.nodes
    cdef Py_ssize_t k, first = 0, done = 0, count = nodes.count
    cdef const Node* node
    cdef Problem p
    p.config, p.guesses, p.layout, p.geometry = &batch.engine.state.config, segment.guesses, segment.layout, f.geometry
    p.observations, p.innovations = segment.recorder.observations, segment.recorder.innovations
    records.report_count, records.jump_count, segment.steps = count, 0, -1
    for k in range(1, count + 1):
        if k == count or follows_loss(nodes, k):
            node = node_at(nodes, first)
            p.nodes = Nodes(<char*>node, k - first, nodes.size)
            p.observations_start = node_at(nodes, first - 1).observations_end if first else 0
            mark_suspects(&p, INFINITY if k == count else node_at(nodes, k).t)
            pose_problem(&p, f, segment.recorder.heading_variance if k == count else 0)
            smooth_run(segment, &p, records.reports + first)
            if first > 0:
                records.jumps[records.jump_count] = Stamped(node.t, turn_between(
                    mul(node_at(nodes, first - 1).attitude, node.step.interval.increment.q), node.attitude))
                records.jump_count += 1
            first = k

    cdef Quat turn = identity()
    node = node_at(nodes, 0)
    if count == 1:
        store_quat(batch.quaternion, node.attitude)
        store(batch.velocity, load(values_of(node) + VELOCITY))
        if batch.position != NULL:
            store(batch.position, load(values_of(node) + p.layout.position))
    for k in range(count - 1):
        done = spread_over(batch, done, node_at(nodes, k), node_at(nodes, k + 1), p.layout.position, &turn)
    keep_acceleration(batch, records, 0, load(values_of(node) + ACCEL_BIAS))
