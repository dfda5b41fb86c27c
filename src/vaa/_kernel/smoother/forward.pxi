# The Kalman pass forward about the present nodes, and the tape of its gains, which the passes backward read.
#
# The tape is larger than all else that the smoother keeps. So it holds one block of nodes, and the pass backward makes
# it again for each earlier block, from the covariance that was kept at its start.

cdef struct Gain:  # of one observation. On the tape it follows the triple L and the whitened columns of the Jacobian
    Vec innovation  # whitened
    short count, single  # of its columns, and whether it has only one residual
    unsigned char state[MOST_COLUMNS]

cdef struct Checkpoint:  # It is followed by P's rows of attitude, velocity and position, a triple each.
    Vec filtered[3]  # their errors by the forward pass,
    Vec smoothed[3]  # and by both

cdef struct Taped:  # what a node has put on the tape
    double* gains_end
    Checkpoint* checkpoint  # or NULL
    int gain_count

cdef struct Work:  # what is kept for each node. It is followed by its defect, which becomes its step
    Linearised linearised  # the step from the node before
    bint is_checkpoint

cdef struct Forward:  # how far the pass has come
    Covariance covariance
    StateVector error
    double checked_at
    double cost, promised  # J, and what the linear model expects of it after the step
    Py_ssize_t measurements, checkpoints

cdef struct Stretch:  # a block of nodes, first ≤ k < end
    Problem* problem
    char* work
    double* tape
    Taped* taped  # for each of its nodes
    Py_ssize_t first, end
    Forward* forward


cdef inline Py_ssize_t work_bytes(int size) noexcept nogil:
    return sizeof(Work) + size * sizeof(double)


cdef inline Work* work_at(const Stretch* stretch, Py_ssize_t k) noexcept nogil:
    return <Work*>(stretch.work + k * work_bytes(stretch.problem.layout.size))


cdef inline double* step_of(const Work* work) noexcept nogil:
    return <double*>(work + 1)


cdef inline Transition transition_at(const Stretch* stretch, Py_ssize_t k) noexcept nogil:
    return transition_of(&work_at(stretch, k).linearised, &node_at(&stretch.problem.nodes, k).step)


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
    Forward* f, double* tape, const Jacobian* h, Vec residual, Vec variance, int size
) noexcept nogil:
    """The Kalman update of the errors. Returns the end of what it has put on the tape."""
    cdef Whitening whitener = whitening(project(tape, &f.covariance, h, size), variance)
    cdef Vec* columns = <Vec*>(tape + 3 * size)
    cdef Gain* gain = <Gain*>(columns + h.count)
    cdef Vec innovation = whiten(&whitener, sub(residual, times(h, f.error.e)))
    cdef int j
    gain.innovation, gain.count, gain.single = innovation, h.count, is_single(&whitener)
    for j in range(h.count):
        gain.state[j], columns[j] = h.state[j], whiten(&whitener, h.column[j])
    reduce(&f.covariance, tape, &whitener, size)
    add_triple(f.error.e, innovation, tape, size)
    f.measurements += (variance.x > 0) + (variance.y > 0) + (variance.z > 0)
    f.promised += norm2(innovation)
    return <double*>(gain + 1)


cdef inline double* keep_checkpoint(const Forward* f, const Layout* layout, Checkpoint* checkpoint) noexcept nogil:
    cdef int i, axis, first, size = layout.size
    for i in range(navigation_blocks(layout)):
        first = navigation_offset(layout, i)
        checkpoint.filtered[i] = load(&f.error.e[first])
        for axis in range(3):
            set_scaled(rows_of(checkpoint, i, size) + axis * size, 1, f.covariance.row[first + axis].e, size)
    return rows_of(checkpoint, navigation_blocks(layout), size)


cdef void filter_stretch "vaa_filter_stretch"(void* job, int lanes) noexcept nogil:
    cdef Stretch* stretch = <Stretch*>job
    cdef Problem* p = stretch.problem
    cdef Forward* f = stretch.forward
    cdef double* tape = stretch.tape
    cdef const Node* node
    cdef const Node* before
    cdef const Observation* observation
    cdef Work* work
    cdef Taped* taped
    cdef Transition transition
    cdef Point point
    cdef Jacobian h
    cdef Vec residual
    cdef Py_ssize_t k, i
    cdef int size = p.layout.size
    for k in range(stretch.first, stretch.end):
        before, node = node_at(&p.nodes, max(k - 1, 0)), node_at(&p.nodes, k)
        work, taped = work_at(stretch, k), stretch.taped + (k - stretch.first)
        vaa_fetch(node_at(&p.nodes, k + 1), node_bytes(size))
        f.cost += find_defect(
            step_of(work), &work.linearised, p, k, before.attitude, values_of(before), node.attitude, values_of(node))
        if k == 0:
            add_diagonal(&f.covariance, p.prior.e, size)
        else:
            transition = transition_of(&work.linearised, &node.step)
            transit(&transition, &p.layout, f.error.e)
            propagate(&f.covariance, &transition, &p.layout, noise_at(p, k))
        add_scaled(f.error.e, 1, step_of(work), size)
        point, taped.gain_count = point_at(p, node, node.attitude, values_of(node)), 0
        for i in range(observations_from(p, k), node.observations_end):
            observation = p.observations + i
            if is_used(observation):
                residual = observe(observation, &point, &h)
                f.cost += observation_cost(observation, residual)
                tape = take_observation(f, tape, &h, residual, observation.variance, size)
                taped.gain_count += 1
        taped.gains_end, taped.checkpoint = tape, NULL
        work.is_checkpoint = (
            k == 0 or k == p.nodes.count - 1 or node.t - f.checked_at > p.config.design.smoother.checkpoint)
        if work.is_checkpoint:
            taped.checkpoint, f.checked_at, f.checkpoints = <Checkpoint*>tape, node.t, f.checkpoints + 1
            tape = keep_checkpoint(f, &p.layout, taped.checkpoint)


cdef inline void gather_innovations(double* adjoint, const Taped* taped, int size) noexcept nogil:
    """λ ← λ + Hᵀ (ν - Lᵀ λ) for each observation of a node, from the last one back."""
    cdef const Gain* gain = <Gain*>taped.gains_end - 1
    cdef Vec left
    cdef int _, j
    for _ in range(taped.gain_count):
        left = sub(gain.innovation, inner_with_triple(triple_before(gain, size), adjoint, size))
        for j in range(gain.count):
            adjoint[gain.state[j]] += dot(columns_before(gain)[j], left)
        gain = <Gain*>triple_before(gain, size) - 1
