# Gauss-Newton on the filter's nodes, from one loss of track to the next.
#
# Each iteration is a Kalman pass forward about the current nodes, and a pass backward in the modified Bryson-Frazier
# form, which equals Rauch-Tung-Striebel's and inverts no matrix.

cdef struct Work:  # what the forward pass leaves at a node for the backward ones
    Transition transition  # from the node before
    Errors error
    Covariance covariance
    Gain gains[4]
    double innovations[4]
    int measurements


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
    work.transition.coupling = node.step.trust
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
        vaa_fetch(work + k + 1, sizeof(Work))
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
        vaa_fetch(work + k - 2, sizeof(Work))
        vaa_fetch(&nodes[k - 2].x, sizeof(Nominal))
        error = times(&work[k].covariance, adjoint.e)
        add_scaled(&error, 1, &work[k].error)
        correct(&nodes[k].x, &error)
        if not norm2(load(&error.e[ATTITUDE])) <= largest2:  # a NaN reaches every earlier node, and so the result
            largest2 = norm2(load(&error.e[ATTITUDE]))
        for m in range(work[k].measurements - 1, -1, -1):
            gain = &work[k].gains[m]
            add_row(adjoint.e, 1, gain.weight * (work[k].innovations[m] - inner(gain.spread.e, adjoint.e)), gain.h)
        transit_back(work[k].transition, adjoint.e, 1)
    return sqrt(largest2)


cdef inline void solve_stretch(Node* nodes, Work* work, Py_ssize_t count, const Config* config) noexcept nogil:
    """Where the data fits no motion the iterations diverge. The filter's states then stand, marked as suspect."""
    cdef double turn = 0
    cdef Py_ssize_t k
    for k in range(<int>config.design.iterations):
        pass_forward(nodes, work, count, config)
        turn = pass_backward(nodes, work, count)
        if not config.design.converged <= turn < config.design.diverged:
            break
    if not turn < config.design.diverged:
        for k in range(count):
            nodes[k].x, nodes[k].step.suspect = nodes[k].causal, True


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
        vaa_fetch(work + k - 2, sizeof(Work))
        vaa_fetch(nodes + k - 2, sizeof(Node))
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
