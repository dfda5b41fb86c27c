# Gauss-Newton with a line search on the smoother's problem.
#
# Each step is a Kalman pass forward about the present nodes, a pass backward that gathers the later innovations in the
# adjoint λ, and a pass forward through the dynamics with the process noise Q λ. That equals Rauch-Tung-Striebel's
# result and inverts no matrix. The last pass integrates without feedback, so at a checkpoint every half second
# attitude, velocity and position are taken from δ + P λ instead. The σ is found at those checkpoints too.

cdef enum:
    MOST_STEPS = 12
    MOST_HALVINGS = 6

cdef struct Gain:  # of one observation. On the tape it follows the triple L and the whitened columns of the Jacobian
    Vec innovation  # whitened
    int count
    unsigned char state[MOST_COLUMNS]

cdef struct Checkpoint:  # It is followed by P's rows of attitude, velocity and position, a triple each.
    Vec filtered[3]  # their errors by the forward pass,
    Vec smoothed[3]  # and by both

cdef struct Work:  # what the forward pass leaves at a node. It is followed by its defect, which becomes its step
    Transition transition  # from the node before
    double* gains_end
    Checkpoint* checkpoint  # or NULL
    int gain_count

cdef struct Solver:
    char* work
    double* tape  # the gains and the checkpoints of all nodes, in order
    Py_ssize_t measurements
    StateVector error  # after the last node
    Covariance covariance
    double costs[MOST_STEPS + 1]  # before and after the first step, and after each further one
    int steps


cdef inline Py_ssize_t work_bytes(int size) noexcept nogil:
    return sizeof(Work) + size * sizeof(double)


cdef inline Work* work_at(const Solver* s, const Problem* p, Py_ssize_t k) noexcept nogil:
    return <Work*>(s.work + k * work_bytes(p.layout.size))


cdef inline double* step_of(const Work* work) noexcept nogil:
    return <double*>(work + 1)


cdef inline int navigation_blocks(const Layout* layout) noexcept nogil:
    return 3 if layout.position else 2


cdef inline int navigation_offset(const Layout* layout, int i) noexcept nogil:
    return ATTITUDE if i == 0 else VELOCITY if i == 1 else layout.position


cdef inline double* rows_of(const Checkpoint* checkpoint, int i, int size) noexcept nogil:
    return <double*>(checkpoint + 1) + 3 * i * size


cdef inline Vec* columns_before(const Gain* gain) noexcept nogil:
    return <Vec*>gain - gain.count


cdef inline double* triple_before(const Gain* gain, int size) noexcept nogil:
    return <double*>columns_before(gain) - 3 * size


cdef inline double* take_observation(
    Solver* s, double* tape, const Jacobian* h, Vec residual, Vec variance, int size
) noexcept nogil:
    """The Kalman update of the errors. Returns the end of what it has put on the tape."""
    cdef Whitening whitener = whitening(project(tape, &s.covariance, h, size), variance)
    cdef Vec* columns = <Vec*>(tape + 3 * size)
    cdef Gain* gain = <Gain*>(columns + h.count)
    cdef int j
    gain.innovation, gain.count = whiten(&whitener, sub(residual, times(h, s.error.e))), h.count
    memcpy(gain.state, h.state, MOST_COLUMNS)
    for j in range(h.count):
        columns[j] = whiten(&whitener, h.column[j])
    reduce(&s.covariance, tape, &whitener, size)
    add_triple(s.error.e, gain.innovation, tape, size)
    s.measurements += (variance.x > 0) + (variance.y > 0) + (variance.z > 0)
    return <double*>(gain + 1)


cdef inline double* keep_checkpoint(const Solver* s, const Layout* layout, Checkpoint* checkpoint) noexcept nogil:
    cdef int i, axis, first, size = layout.size
    for i in range(navigation_blocks(layout)):
        first = navigation_offset(layout, i)
        checkpoint.filtered[i] = load(&s.error.e[first])
        for axis in range(3):
            set_scaled(rows_of(checkpoint, i, size) + axis * size, 1, s.covariance.row[first + axis].e, size)
    return rows_of(checkpoint, navigation_blocks(layout), size)


cdef inline bint is_checkpoint(const Problem* p, Py_ssize_t k, double last) noexcept nogil:
    return k == 0 or k == p.nodes.count - 1 or node_at(&p.nodes, k).t - last > p.config.design.smoother.checkpoint


cdef inline double pass_forward(Solver* s, Problem* p) noexcept nogil:
    """Returns the cost."""
    cdef Covariance* c = &s.covariance
    cdef double* tape = s.tape
    cdef const Node* node = node_at(&p.nodes, 0)
    cdef const Node* before
    cdef const Observation* observation
    cdef Work* work
    cdef Point point
    cdef Jacobian h
    cdef Vec residual
    cdef Py_ssize_t k, i
    cdef int size = p.layout.size
    cdef double cost = 0, checked_at = 0
    memset(c, 0, sizeof(Covariance))
    clear(s.error.e, STATES)
    s.measurements = 0
    for k in range(p.nodes.count):
        before, node, work = node, node_at(&p.nodes, k), work_at(s, p, k)
        vaa_fetch(node_at(&p.nodes, k + 1), node_bytes(size))
        cost += find_defect(
            step_of(work), &work.transition, p, k, before.attitude, values_of(before), node.attitude, values_of(node))
        if k == 0:
            add_diagonal(c, p.prior.e, size)
        else:
            transit(&work.transition, &p.layout, s.error.e, 1, 1)
            propagate(c, &work.transition, &p.layout, noise_at(p, k))
        add_scaled(s.error.e, 1, step_of(work), size)
        point, work.gain_count = point_at(p, node, node.attitude, values_of(node)), 0
        for i in range(observations_from(p, k), node.observations_end):
            observation = p.observations + i
            if is_used(observation):
                residual = observe(observation, &point, &h)
                cost += observation_cost(observation, residual)
                tape = take_observation(s, tape, &h, residual, observation.variance, size)
                work.gain_count += 1
        work.gains_end, work.checkpoint = tape, NULL
        if is_checkpoint(p, k, checked_at):
            work.checkpoint, checked_at = <Checkpoint*>tape, node.t
            tape = keep_checkpoint(s, &p.layout, work.checkpoint)
    return cost


cdef inline void gather_innovations(double* adjoint, const Work* work, int size) noexcept nogil:
    """λ ← λ + Hᵀ (ν - Lᵀ λ) for each observation of a node, from the last one back."""
    cdef const Gain* gain = <Gain*>work.gains_end - 1
    cdef Vec left
    cdef int _, j
    for _ in range(work.gain_count):
        left = sub(gain.innovation, inner_with_triple(triple_before(gain, size), adjoint, size))
        for j in range(gain.count):
            adjoint[gain.state[j]] += dot(columns_before(gain)[j], left)
        gain = <Gain*>triple_before(gain, size) - 1


cdef inline double find_steps(Solver* s, const Problem* p) noexcept nogil:
    """The two passes that follow `pass_forward`. Returns the largest turn in the step."""
    cdef const Layout* layout = &p.layout
    cdef StateVector adjoint, step
    cdef Work* work
    cdef const double* noise
    cdef double largest2 = 0
    cdef Py_ssize_t k
    cdef int i, size = layout.size
    clear(adjoint.e, size)
    for k in range(p.nodes.count - 1, -1, -1):
        work, noise = work_at(s, p, k), noise_at(p, k)
        vaa_fetch(work_at(s, p, k - 2), work_bytes(size))
        vaa_fetch(work.gains_end - 512, 2048)
        vaa_fetch(noise_of(node_at(&p.nodes, k - 2), size), size * sizeof(double))
        for i in range(navigation_blocks(layout) if work.checkpoint != NULL else 0):
            work.checkpoint.smoothed[i] = add(
                work.checkpoint.filtered[i], inner_with_triple(rows_of(work.checkpoint, i, size), adjoint.e, size))
        gather_innovations(adjoint.e, work, size)
        for i in range(size // WIDTH):
            wide(step_of(work))[i] += wide(noise)[i] * wide(adjoint.e)[i]
        if k > 0:
            transit_back(&work.transition, layout, adjoint.e, 1, 1)
    clear(step.e, size)
    for k in range(p.nodes.count):
        work = work_at(s, p, k)
        if k > 0:
            transit(&work.transition, layout, step.e, 1, 1)
        add_scaled(step.e, 1, step_of(work), size)
        for i in range(navigation_blocks(layout) if work.checkpoint != NULL else 0):
            store(&step.e[navigation_offset(layout, i)], work.checkpoint.smoothed[i])
        set_scaled(step_of(work), 1, step.e, size)
        if not norm2(load(&step.e[ATTITUDE])) <= largest2:  # A NaN reaches every node, and so the result.
            largest2 = norm2(load(&step.e[ATTITUDE]))
    return sqrt(largest2)


cdef inline void take_step(Quat* attitude, double* value, const Work* work, double length, int size) noexcept nogil:
    cdef StateVector part
    set_scaled(part.e, length, step_of(work), size)
    correct(attitude, value, part.e, size)


cdef inline double cost_after(const Solver* s, Problem* p, double length) noexcept nogil:
    """J, after that share of the step."""
    cdef State[2] states
    cdef StateVector defect
    cdef State* x
    cdef const Node* node
    cdef Transition transition
    cdef Point point
    cdef Jacobian h
    cdef Py_ssize_t k, i
    cdef double cost = 0
    states[1].attitude = identity()
    for k in range(p.nodes.count):
        node, x = node_at(&p.nodes, k), &states[k & 1]
        vaa_fetch(node_at(&p.nodes, k + 2), node_bytes(p.layout.size))
        x.attitude = node.attitude
        set_scaled(x.value.e, 1, values_of(node), p.layout.size)
        take_step(&x.attitude, x.value.e, work_at(s, p, k), length, p.layout.size)
        cost += find_defect(
            defect.e, &transition, p, k, states[~k & 1].attitude, states[~k & 1].value.e, x.attitude, x.value.e)
        point = point_at(p, node, x.attitude, x.value.e)
        for i in range(observations_from(p, k), node.observations_end):
            if is_used(p.observations + i):
                cost += observation_cost(p.observations + i, observe(p.observations + i, &point, &h))
    return cost


cdef inline double solve(Solver* s, Problem* p) noexcept nogil:
    """Take steps while they lower the cost and matter. Returns the share of the last step that was not taken."""
    cdef double turn, length = 0, cost = 0
    cdef Py_ssize_t k
    cdef Node* node
    s.steps = 0
    if journalling():
        journal_problem(p)
    while True:
        cost = pass_forward(s, p)
        if s.steps == 0:
            s.costs[0] = cost
        turn = find_steps(s, p)
        for k in range(MOST_HALVINGS):
            length = 1. / (1 << k)
            cost = cost_after(s, p, length) if length * turn < M_PI else INFINITY  # no more can be linear
            if cost <= s.costs[s.steps]:
                break
        else:
            if journalling():
                journal_iteration(p, 0)
            return 1
        for k in range(p.nodes.count):
            node = node_at(&p.nodes, k)
            take_step(&node.attitude, values_of(node), work_at(s, p, k), length, p.layout.size)
        if journalling():
            journal_iteration(p, length)
        s.steps += 1
        s.costs[s.steps] = cost
        if turn < p.config.design.smoother.converged:
            return 1 - length
        if s.steps == MOST_STEPS:
            return 1
