# The smoother: Gauss-Newton on the states at the filter's steps, then the result spread over the IMU samples.
#
# The causal filter runs first and leaves a trail of nodes, with the noise and the weights that it found. Each
# iteration is a Kalman pass forward about the current nodes, and a pass backward in the modified Bryson-Frazier form,
# which equals Rauch-Tung-Striebel's and inverts no matrix.

cdef struct Work:  # what the forward pass leaves at a node for the backward ones
    Transition transition  # from the node before
    Errors error
    Covariance covariance
    Gain gains[4]
    double innovations[4]
    int measurements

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
            nodes[k].step.coupling = 0

        # What led to a loss of track, such as a crash, must not reach back into the flight before it.
        if nodes[k].step.suspect and nodes[k].t > lost_at - design.fault_margin:
            lost_at = nodes[k].t
        nodes[k].step.suspect = nodes[k].t > lost_at - design.fault_margin
        if nodes[k].step.suspect:
            nodes[k].step.variance, nodes[k].step.field_variance = zero(), 0


cdef inline bint starts_stretch(const Node* nodes, Py_ssize_t k) noexcept nogil:
    """Nothing is smoothed across a loss of track."""
    return nodes[k].mode == UNSEEDED and nodes[k - 1].mode != UNSEEDED


cdef inline void observe(Work* work, Sensitivity h, double residual, double variance) noexcept nogil:
    cdef Gain* gain = &work.gains[work.measurements]
    if variance > 0:
        measure(gain, &work.covariance, h, variance)
        work.innovations[work.measurements] = absorb(&work.error, gain, residual)
        work.measurements += 1


cdef inline void open_stretch(Work* work, const Node* node, const Config* config) noexcept nogil:
    """Attitude and velocity are free. The biases keep the prior that the filter had, whose mean is 0."""
    cdef const Design* design = &config.design
    memset(work, 0, sizeof(Work))
    add_variances(&work.covariance, ATTITUDE, square(design.open_tilt), square(unknown_std()))
    add_variances(&work.covariance, VELOCITY, square(design.open_velocity), square(design.unmeasured_std))
    open_biases(&work.covariance, config)
    store(&work.error.e[GYRO_BIAS], scale(-1, node.x.bias.gyro))
    store(&work.error.e[ACCEL_BIAS], scale(-1, node.x.bias.accel))


cdef inline void predict_node(Work* work, const Node* node, const Config* config) noexcept nogil:
    """From the node and the work that stand before these."""
    cdef Nominal x = (node - 1).x
    cdef Noise noise = node.step.noise
    cdef Errors defect  # the nodes do not follow the dynamics exactly
    work.transition = carry(&x, &node.step.interval, config.gravity)
    work.transition.coupling = node.step.coupling
    store(&defect.e[ATTITUDE], turn_between(node.x.pose.q, x.pose.q))
    store(&defect.e[VELOCITY], sub(x.pose.v, node.x.pose.v))
    store(&defect.e[GYRO_BIAS], sub(x.bias.gyro, node.x.bias.gyro))
    store(&defect.e[ACCEL_BIAS], sub(x.bias.accel, node.x.bias.accel))
    work.error, work.covariance, work.measurements = (work - 1).error, (work - 1).covariance, 0
    transit(work.transition, work.error.e, 1)
    add_scaled(&work.error, 1, &defect)
    if node.step.fresh_velocity:
        noise.horizontal = square(config.design.open_velocity)
        noise.vertical = noise.horizontal if node.step.variance.z > 0 else noise.vertical
    propagate(&work.covariance, work.transition, noise)


cdef inline void pass_forward(const Node* nodes, Work* work, Py_ssize_t count, const Config* config) noexcept nogil:
    cdef Py_ssize_t k
    cdef const Step* step
    cdef Vec arm, residual
    cdef double bearing, wider
    cdef int axis
    for k in range(count):
        if k == 0:
            open_stretch(work, nodes, config)
        else:
            predict_node(work + k, nodes + k, config)
        step = &nodes[k].step
        arm = rotate(nodes[k].x.pose.q, step.swing)
        residual = sub(step.velocity, add(nodes[k].x.pose.v, arm))
        for axis in range(3):
            observe(work + k, velocity_row(axis, arm), component(residual, axis), component(step.variance, axis))
        if step.field_variance > 0:
            bearing = bearing_error(rotate(nodes[k].x.pose.q, step.field), config.declination)
            wider = inflation(square(bearing / config.settings.magnetometer_std), &config.design)
            observe(work + k, heading_row(), bearing, step.field_variance * wider)


cdef inline double inner(const double* a, const double* b) noexcept nogil:
    cdef double[4] sums = [0, 0, 0, 0]
    cdef int i, j
    for i in range(0, ERRORS, 4):
        for j in range(4):
            sums[j] += a[i + j] * b[i + j]
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef inline Errors times(const Covariance* c, const double* e) noexcept nogil:
    """P e, for a symmetric P."""
    cdef Errors result
    cdef int i
    clear(&result)
    for i in range(ERRORS):
        add_scaled(&result, e[i], <const Errors*>c.p[i])
    return result


cdef inline void add_row(double* e, Py_ssize_t stride, double factor, Sensitivity h) noexcept nogil:
    """e ← e + factor · hᵀ"""
    put_part(e, ATTITUDE, stride, along(part(e, ATTITUDE, stride), factor, h.attitude))
    put_part(e, VELOCITY, stride, along(part(e, VELOCITY, stride), factor, h.velocity))


cdef inline double pass_backward(Node* nodes, const Work* work, Py_ssize_t count) noexcept nogil:
    """Correct the nodes by δ + P λ, where λ gathers the later innovations. Returns the largest turn."""
    cdef Errors adjoint, error
    cdef const Gain* gain
    cdef double largest2 = 0
    cdef Py_ssize_t k
    cdef int m
    clear(&adjoint)
    for k in range(count - 1, -1, -1):
        error = times(&work[k].covariance, adjoint.e)
        add_scaled(&error, 1, &work[k].error)
        correct(&nodes[k].x, &error)
        largest2 = max(largest2, norm2(load(&error.e[ATTITUDE])))
        for m in range(work[k].measurements - 1, -1, -1):
            gain = &work[k].gains[m]
            add_row(adjoint.e, 1, gain.weight * (work[k].innovations[m] - inner(gain.spread.e, adjoint.e)), gain.h)
        transit_back(work[k].transition, adjoint.e, 1)
    return sqrt(largest2)


cdef inline void report_stretch(
    Report* reports, const Node* nodes, const Work* work, Py_ssize_t count, const Design* design
) noexcept nogil:
    """The smoothed covariance is P - P Λ P, where Λ is the covariance of λ."""
    cdef Covariance information
    cdef Errors pulled
    cdef const Gain* gain
    cdef double[3] variance
    cdef double* first = &information.p[0][0]
    cdef double both
    cdef Vec std
    cdef Py_ssize_t k
    cdef int i, m
    memset(&information, 0, sizeof(Covariance))
    for k in range(count - 1, -1, -1):
        for i in range(3):
            pulled = times(&information, work[k].covariance.p[i])
            variance[i] = work[k].covariance.p[i][i] - inner(work[k].covariance.p[i], pulled.e)
        std = Vec(1, 1, unknown_std()) if nodes[k].step.suspect else capped_std(load(variance))
        reports[k] = Report(nodes[k].t, std, nodes[k].x.bias, sqrt(nodes[k].excitation2), status_of(
            nodes[k].step.suspect, nodes[k].unaided, nodes[k].coasting, std.z < design.known))

        for m in range(work[k].measurements - 1, -1, -1):
            # Λ ← (I - K h)ᵀ Λ (I - K h) + hᵀ h / S, which is Λ + p h + hᵀ pᵀ for the p below.
            gain = &work[k].gains[m]
            pulled = times(&information, gain.spread.e)
            both = gain.weight * (1 + gain.weight * inner(gain.spread.e, pulled.e)) / 2
            for i in range(ERRORS):
                pulled.e[i] *= -gain.weight
            add_row(pulled.e, 1, both, gain.h)
            for i in range(ERRORS):
                add_row(first + i, ERRORS, pulled.e[i], gain.h)
            for i in range(ERRORS):
                add_row(information.p[i], 1, pulled.e[i], gain.h)
        for i in range(ERRORS):
            transit_back(work[k].transition, first + i, ERRORS)
        for i in range(ERRORS):
            transit_back(work[k].transition, information.p[i], 1)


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
        f.x.pose.q = mul(exp_quat(arc(rotate(mul(f.x.pose.q, conjugate(f.integral.q)), f.integral.v), up())), f.x.pose.q)
    e.state.config.declination += f.compass.offset
    clear(&none)
    settle(f, config, &none, config.design.last_lock)
    keep_node(trail, f, config)


cdef inline void solve_stretch(Node* nodes, Work* work, Py_ssize_t count, const Config* config) noexcept nogil:
    cdef int _
    for _ in range(<int>config.design.iterations):
        pass_forward(nodes, work, count, config)
        if pass_backward(nodes, work, count) < config.design.converged:
            return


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
