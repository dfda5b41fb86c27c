# Gauss-Newton with a line search on the smoother's problem.
#
# Each step is a Kalman pass forward about the present nodes, and a pass backward in the modified Bryson-Frazier form,
# which equals Rauch-Tung-Striebel's and inverts no matrix. Of the covariance only the rows of attitude are kept: the
# other errors follow from the next node's, through the dynamics and the process noise that the adjoint implies.

cdef enum:
    MOST_STEPS = 12
    MOST_HALVINGS = 6

cdef struct Work:  # what the forward pass leaves at a node for the backward ones
    Transition transition  # from the node before
    Errors error  # the defect of that transition; after the backward pass, the step
    Errors attitude_rows[3]
    Vec attitude  # the filtered error
    int measurements

cdef struct Solver:
    Work* work
    Gain* gains  # of all nodes, in order
    Py_ssize_t gain_count
    Errors error  # after the last node
    Covariance covariance
    double costs[MOST_STEPS + 1]  # of the first guess, and after each accepted step
    int steps


cdef inline double pass_forward(Solver* s, const Problem* p) noexcept nogil:
    """Returns the cost."""
    cdef Covariance* c = &s.covariance
    cdef Gain* gains = s.gains
    cdef Work* work
    cdef Linear linear
    cdef Py_ssize_t k
    cdef int i, first, count
    cdef double cost = 0
    memset(c, 0, sizeof(Covariance))
    clear(&s.error)
    c.size = p.size
    for k in range(p.count):
        work = s.work + k
        vaa_fetch(work + 1, sizeof(Work))
        vaa_fetch(gains + 3, 3 * sizeof(Gain))
        vaa_fetch(p.nodes + k + 1, sizeof(Node))
        cost += node_cost(
            &work.error, &work.transition, &linear, p, k, &p.nodes[k - 1].x, &p.nodes[k].x, &p.calibration)
        if k == 0:
            add_diagonal(c, &p.priors)
        else:
            transit(&work.transition, s.error.e, 1, 1, p.size)
            propagate(c, &work.transition, &p.nodes[k].step.variances)
        add_scaled(&s.error, 1, &work.error, p.size)
        for first in range(0, linear.count, 3):
            count = min(linear.count - first, 3)
            for i in range(count):
                project(gains + i, c, linear.rows[first + i])
                linear.residuals[first + i] -= sensed(&gains[i].h, s.error.e, 1)
            for i in range(count):
                absorb(&s.error, gains, i, linear.residuals[first + i], linear.variances[first + i], p.size)
            reduce(c, gains, count)
            gains += count
        work.measurements, work.attitude = linear.count, load(&s.error.e[ATTITUDE])
        memcpy(work.attitude_rows, c.row, sizeof(work.attitude_rows))
    s.gain_count = gains - s.gains
    return cost


cdef inline double pass_backward(Solver* s, const Problem* p) noexcept nogil:
    """Find the step at each node, as δ + P λ, where the adjoint λ gathers the later innovations.

    Returns the largest turn in it.
    """
    cdef Errors adjoint, moved, step = s.error
    cdef const Gain* gain = s.gains + s.gain_count
    cdef Work* work
    cdef double largest2 = 0, defect
    cdef Py_ssize_t k
    cdef int i
    clear(&adjoint)
    for k in range(p.count - 1, -1, -1):
        work = s.work + k
        vaa_fetch(work - 2, sizeof(Work))
        vaa_fetch(gain - 6, 3 * sizeof(Gain))
        vaa_fetch(&p.nodes[k - 2].step.variances, sizeof(Errors))
        for i in range(3):
            step.e[ATTITUDE + i] = component(work.attitude, i) + inner(&work.attitude_rows[i], &adjoint, p.size)
        if k + 1 < p.count:  # velocity and position are still those after the transition
            moved = step
            store(&moved.e[VELOCITY], zero())
            store(&moved.e[POSITION], zero())
            transit(&work[1].transition, moved.e, 1, 1, p.size)
            add_part(step.e, VELOCITY, 1, -1, load(&moved.e[VELOCITY]))
            add_part(step.e, POSITION, 1, -1, load(&moved.e[POSITION]))
            add_part(step.e, POSITION, 1, -work[1].transition.span, load(&step.e[VELOCITY]))
        if not norm2(load(&step.e[ATTITUDE])) <= largest2:  # a NaN reaches every earlier node, and so the result
            largest2 = norm2(load(&step.e[ATTITUDE]))

        for i in range(work.measurements):
            gain -= 1
            add_row(adjoint.e, 1, gain.weight * (gain.innovation - inner(&gain.spread, &adjoint, p.size)), &gain.h)
        for i in range(ERRORS):
            defect, work.error.e[i] = work.error.e[i], step.e[i]
            step.e[i] -= defect + p.nodes[k].step.variances.e[i] * adjoint.e[i]
        if k > 0:
            transit_back(&work.transition, adjoint.e, 1, 1, p.size)
    return sqrt(largest2)


cdef inline void take_step(Nominal* x, const Errors* step, double length) noexcept nogil:
    cdef Errors part
    set_scaled(&part, length, step, ERRORS)
    correct(x, &part)


cdef inline Calibration calibration_after(const Solver* s, const Problem* p, double length) noexcept nogil:
    cdef Calibration calibration = p.calibration
    cdef Errors part
    clear(&part)
    add_scaled(&part, length, &s.error, p.size)
    calibrate(&calibration, &part)
    return calibration


cdef inline double cost_after(const Solver* s, const Problem* p, double length) noexcept nogil:
    """J, after that share of the step."""
    cdef Calibration calibration = calibration_after(s, p, length)
    cdef Nominal x = p.first, before
    cdef Errors defect
    cdef Transition transition
    cdef Linear linear
    cdef Py_ssize_t k
    cdef double cost = 0
    for k in range(p.count):
        vaa_fetch(p.nodes + k + 2, sizeof(Node))
        vaa_fetch(&s.work[k + 2].error, sizeof(Errors))
        before, x = x, p.nodes[k].x
        take_step(&x, &s.work[k].error, length)
        cost += node_cost(&defect, &transition, &linear, p, k, &before, &x, &calibration)
    return cost


cdef inline double solve(Solver* s, Problem* p) noexcept nogil:
    """Take steps while they lower the cost and matter. Returns the share of the last step that was not taken."""
    cdef double turn, length = 0, cost = 0
    cdef Py_ssize_t k
    s.steps = 0
    while True:
        cost = pass_forward(s, p)
        if s.steps == 0:
            s.costs[0] = cost
        turn = pass_backward(s, p)
        for k in range(MOST_HALVINGS):
            length = 1. / (1 << k)
            cost = cost_after(s, p, length) if length * turn < M_PI else INFINITY  # no more can be linear
            if cost <= s.costs[s.steps]:
                break
        else:
            return 1
        p.calibration = calibration_after(s, p, length)
        for k in range(p.count):
            take_step(&p.nodes[k].x, &s.work[k].error, length)
        s.steps += 1
        s.costs[s.steps] = cost
        if turn < p.config.design.smoother.converged:
            return 1 - length
        if s.steps == MOST_STEPS:
            return 1
