# Gauss-Newton with a line search on the smoother's problem.
#
# Each step is a Kalman pass forward about the present nodes, a pass backward that gathers the later innovations in the
# adjoint λ, and a pass forward through the dynamics with the process noise Q λ. That equals Rauch-Tung-Striebel's
# result and inverts no matrix. The last pass integrates without feedback, so at a checkpoint every half second
# attitude, velocity and position are taken from δ + P λ instead. The σ is found at those checkpoints too.

cdef enum:
    MOST_STEPS = 12
    MOST_HALVINGS = 6

cdef struct Solver:
    Stretch stretch
    Forward* starts  # of each block
    Forward forward  # after the last node
    Check* checks
    double costs[MOST_STEPS + 1]  # before and after the first step, and after each further one
    int steps
    double untaken  # the share of the last step that was not taken


cdef inline Py_ssize_t block_count(Py_ssize_t nodes, const SmootherDesign* design) noexcept nogil:
    return (nodes - 1) // <Py_ssize_t>design.block + 1


cdef inline void select_block(Stretch* stretch, Py_ssize_t later) noexcept nogil:
    """The block that this many follow. Only the first may be short."""
    cdef Py_ssize_t length = <Py_ssize_t>stretch.problem.config.design.smoother.block
    stretch.end = stretch.problem.nodes.count - later * length
    stretch.first = max(stretch.end - length, 0)


cdef inline void pass_forward(Solver* s, Py_ssize_t blocks) noexcept nogil:
    cdef Py_ssize_t later
    memset(&s.forward, 0, sizeof(Forward))
    s.stretch.forward = &s.forward
    for later in range(blocks - 1, -1, -1):
        if later:
            s.starts[later - 1] = s.forward
        select_block(&s.stretch, later)
        vaa_filter_stretch_for(&s.stretch, lanes_in_use)


cdef inline void gather_steps(const Stretch* stretch, double* adjoint) noexcept nogil:
    """Add Q λ to each defect. At a checkpoint, put δ + P λ in place of that of attitude, velocity and position."""
    cdef const Problem* p = stretch.problem
    cdef const Layout* layout = &p.layout
    cdef const Taped* taped
    cdef Checkpoint* checkpoint
    cdef Transition transition
    cdef const double* noise
    cdef double* step
    cdef Py_ssize_t k
    cdef int i, size = layout.size
    for k in range(stretch.end - 1, stretch.first - 1, -1):
        taped, step, noise = stretch.taped + (k - stretch.first), step_of(work_at(stretch, k)), noise_at(p, k)
        checkpoint = taped.checkpoint
        vaa_fetch(taped.gains_end - 512, 2048)
        for i in range(navigation_blocks(layout) if checkpoint != NULL else 0):
            checkpoint.smoothed[i] = add(
                checkpoint.filtered[i], inner_with_triple(rows_of(checkpoint, i, size), adjoint, size))
        gather_innovations(adjoint, taped, size)
        for i in range(size // WIDTH):
            wide(step)[i] += wide(noise)[i] * wide(adjoint)[i]
        for i in range(navigation_blocks(layout) if checkpoint != NULL else 0):
            store(step + navigation_offset(layout, i), checkpoint.smoothed[i])
        if k > 0:
            transition = transition_at(stretch, k)
            transit_back(&transition, layout, adjoint)


cdef inline void pass_backward(Solver* s, Py_ssize_t blocks) noexcept nogil:
    """With several blocks the checks are made too, which costs no more than making the tape again for them would."""
    cdef StateVector adjoint
    cdef Backward backward
    cdef Py_ssize_t later
    clear(adjoint.e, STATES)
    if blocks > 1:
        start_checks(&backward, &s.stretch, s.checks + s.forward.checkpoints)
    for later in range(blocks):
        if later:
            select_block(&s.stretch, later)
            s.stretch.forward = &s.starts[later - 1]
            vaa_filter_stretch_for(&s.stretch, lanes_in_use)
        gather_steps(&s.stretch, adjoint.e)
        if blocks > 1:
            vaa_check_stretch_for(&backward, lanes_in_use)


cdef inline void complete_checks(Solver* s) noexcept nogil:
    """After the last step. One block still has its tape, and so needs its checks only now."""
    cdef Backward backward
    if s.stretch.end == s.stretch.problem.nodes.count:
        start_checks(&backward, &s.stretch, s.checks + s.forward.checkpoints)
        vaa_check_stretch_for(&backward, lanes_in_use)


cdef inline double integrate_steps(const Stretch* stretch) noexcept nogil:
    """The last pass. Returns the largest turn in the step."""
    cdef const Layout* layout = &stretch.problem.layout
    cdef StateVector step
    cdef Transition transition
    cdef const Work* work
    cdef double largest2 = 0
    cdef Py_ssize_t k
    cdef int i, size = layout.size
    clear(step.e, size)
    for k in range(stretch.problem.nodes.count):
        work = work_at(stretch, k)
        if k > 0:
            transition = transition_at(stretch, k)
            transit(&transition, layout, step.e)
        for i in range(navigation_blocks(layout) if work.is_checkpoint else 0):
            store(&step.e[navigation_offset(layout, i)], zero())
        add_scaled(step.e, 1, step_of(work), size)
        set_scaled(step_of(work), 1, step.e, size)
        if not norm2(load(&step.e[ATTITUDE])) <= largest2:  # A NaN reaches every node, and so the result.
            largest2 = norm2(load(&step.e[ATTITUDE]))
    return sqrt(largest2)


cdef inline void take_step(Quat* attitude, double* value, const Work* work, double length, int size) noexcept nogil:
    cdef StateVector part
    set_scaled(part.e, length, step_of(work), size)
    correct(attitude, value, part.e, size)


cdef inline double cost_after(const Stretch* stretch, double length) noexcept nogil:
    """J, after that share of the step."""
    cdef Problem* p = stretch.problem
    cdef State[2] states
    cdef StateVector defect
    cdef State* x
    cdef const Node* node
    cdef Linearised linearised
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
        take_step(&x.attitude, x.value.e, work_at(stretch, k), length, p.layout.size)
        cost += find_defect(
            defect.e, &linearised, p, k, states[~k & 1].attitude, states[~k & 1].value.e, x.attitude, x.value.e)
        point = point_at(p, node, x.attitude, x.value.e)
        for i in range(observations_from(p, k), node.observations_end):
            if is_used(p.observations + i):
                cost += observation_cost(p.observations + i, observe(p.observations + i, &point, &h))
    return cost


cdef inline bint take_best_step(Solver* s, double turn) noexcept nogil:
    """Halve the step until it lowers the cost, and take it. False if it never does."""
    cdef Problem* p = s.stretch.problem
    cdef Node* node
    cdef double length = 0, cost = 0
    cdef Py_ssize_t k
    for k in range(MOST_HALVINGS):
        length = 1. / (1 << k)
        cost = cost_after(&s.stretch, length) if length * turn < M_PI else INFINITY  # no more can be linear
        if cost <= s.costs[s.steps]:
            break
    else:
        length = 0
    for k in range(p.nodes.count if length else 0):
        node = node_at(&p.nodes, k)
        take_step(&node.attitude, values_of(node), work_at(&s.stretch, k), length, p.layout.size)
    if journalling():
        journal_iteration(p, length)
    s.untaken = 1 - length
    if length:
        s.steps += 1
        s.costs[s.steps] = cost
    return length > 0


cdef inline bint has_converged(const Solver* s, double turn, double last_turn) noexcept nogil:
    """The step was small, or the cost fell as the linear model promised and the next step would be smaller still."""
    cdef const SmootherDesign* design = &s.stretch.problem.config.design.smoother
    return turn < design.converged or (
        turn * max(turn, turn / last_turn) < design.negligible
        and s.costs[s.steps] < s.forward.promised + design.linear * s.forward.measurements)


cdef inline void solve(Solver* s) noexcept nogil:
    """Take steps while they lower the cost and matter."""
    cdef Problem* p = s.stretch.problem
    cdef Py_ssize_t blocks = block_count(p.nodes.count, &p.config.design.smoother)
    cdef double turn = INFINITY, last_turn
    s.steps = 0
    if journalling():
        journal_problem(p)
    while s.steps < MOST_STEPS:
        pass_forward(s, blocks)
        if s.steps == 0:
            s.costs[0] = s.forward.cost
        pass_backward(s, blocks)
        last_turn, turn = turn, integrate_steps(&s.stretch)
        if not take_best_step(s, turn) or has_converged(s, turn, last_turn):
            return
    s.untaken = 1
