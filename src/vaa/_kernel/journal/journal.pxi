# The journal, from which vaa.reference replays a run: each operation's inputs, and the state before and after it.
#
# Each entry goes to a Python function at once, so nothing is stored here. Structs arrive there as dicts. While no
# journal is kept, a hook costs one comparison. Small arguments are passed by value, so that they can stay in registers.

cdef extern from "pythread.h" nogil:
    unsigned long PyThread_get_thread_ident()

cdef unsigned long journal_thread = 0  # the one thread whose estimators are journalled, or 0
cdef object journal_reader = None, journal_error = None, journal_lock = threading.Lock()


cdef inline bint journalling() noexcept nogil:
    return journal_thread != 0 and journal_thread == PyThread_get_thread_ident()


def journalled(reader, call):
    """Return `call()`, and meanwhile give each entry to `reader(name, fields)`. Its first error is raised after."""
    global journal_thread, journal_reader, journal_error
    with journal_lock:
        journal_reader, journal_thread = reader, PyThread_get_thread_ident()
        try:
            result = call()
            if journal_error is not None:
                raise journal_error
            return result
        finally:
            journal_thread, journal_reader, journal_error = 0, None, None


cdef void write_entry(str name, dict fields) noexcept:
    global journal_thread, journal_error
    try:
        if journal_error is None:
            journal_reader(name, fields)
    except BaseException as error:
        journal_thread, journal_error = 0, error


cdef object copied(const void* first, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t stride):
    """A new array of rows of doubles that lie `stride` bytes apart."""
    cdef cnp.ndarray array = np.empty((rows, columns))
    cdef Py_ssize_t i
    for i in range(rows):
        memcpy(data_of(array) + i * columns, <const char*>first + i * stride, columns * sizeof(double))
    return array


cdef tuple offsets_of(const Layout* layout):
    """That of each block, or -1 if it is not in use."""
    return tuple([layout.at[block] if in_use(layout, block) else -1 for block in range(BLOCK_COUNT)])


cdef dict snapshot(const Filter* f, const StateVector* columns):
    cdef int used = f.layout.used
    return {
        "t": f.t, "offsets": offsets_of(&f.layout), "attitude": f.x.attitude, "mean": f.search.mean,
        "seeded": f.mode != UNSEEDED, "searching": f.mode == SEARCHING,
        "values": copied(f.x.value.e, 1, used, 0)[0], "columns": copied(columns, 2, used, sizeof(StateVector)).T,
        "covariance": copied(f.covariance.row, used, used, sizeof(StateVector)),
    }


cdef rare journal_samples(
    const Observer* s, const double* t, const double* gyro, const double* accel, Py_ssize_t count, bint starts
) noexcept with gil:
    """Samples as they are integrated, and the bias that is taken from them. One that `starts` only sets the clock.

    The smoother may have several passes of the filter at hand, so the address of the configuration tells them apart.
    """
    write_entry("samples", {
        "t": copied(t, 1, count, 0)[0], "bias": s.filter.removal.new, "starts": starts, "run": <size_t>&s.config,
        "gyro": copied(gyro, count, 3, sizeof(Vec)), "accel": copied(accel, count, 3, sizeof(Vec))})


cdef rare journal_sample(const Observer* s, double t, Sample sample, bint starts) noexcept nogil:
    journal_samples(s, &t, &sample.gyro.x, &sample.accel.x, 1, starts)


cdef rare journal_state(const Filter* f, const char* name) noexcept with gil:
    write_entry(name.decode(), {"state": snapshot(f, f.search.column), "geometry": f.geometry})


cdef rare journal_propagation(const Filter* f, Transition transition) noexcept with gil:
    """The search's columns are moved only after the policy has had its turn, so here a copy of them is."""
    cdef StateVector[2] columns
    cdef int i
    for i in range(2):
        columns[i] = f.search.column[i]
        transit(&transition, &f.layout, columns[i].e)
    write_entry("propagated", {
        "state": snapshot(f, columns), "noise": copied(f.added.e, 1, f.layout.used, 0)[0], "steady": transition.mean,
        "by_heading": transition.velocity_by_attitude.z,
        "by_arm": scaled_identity(0) if transition.position_by_arm == NULL else transition.position_by_arm[0]})


cdef rare journal_observation(
    const Filter* f, Observation observation, Vec in_world, Vec variance, bint steady, bint with_spin
) noexcept with gil:
    observation.variance = variance
    journal_state(f, "before")
    write_entry("observation", {
        "observation": observation, "in_world": in_world, "motion": f.step.motion, "is_steady": steady,
        "with_spin": with_spin})


cdef rare journal_report(
    const Filter* f, Report report, Navigation start, Navigation carried, Navigation shown
) noexcept with gil:
    """The state in the world frame, that state carried to the newest sample, and what the policy made of it."""
    journal_state(f, "before")
    write_entry("report", {
        "report": report, "start": start, "carried": carried, "shown": shown, "positioned": f.positioned})


cdef dict states_of(const Problem* p):
    cdef const Node* first = node_at(&p.nodes, 0)
    cdef Py_ssize_t count = p.nodes.count, stride = node_bytes(p.nodes.size)
    return {
        "attitudes": copied(&first.attitude, count, 4, stride),
        "values": copied(values_of(first), count, p.layout.used, stride)}


cdef rare journal_problem(const Problem* p) noexcept with gil:
    """The smoother's problem, with the nodes from which a solution starts."""
    cdef const Node* node
    cdef Py_ssize_t k, i
    cdef int used = p.layout.used
    nodes = []
    for k in range(p.nodes.count):
        node, observations = node_at(&p.nodes, k), []
        for i in range(observations_from(p, k), node.observations_end):
            if is_used(p.observations + i):
                observations.append(p.observations[i])
        nodes.append({
            "t": node.t, "guess": p.guesses[k], "motion": node.step.motion, "coherence": node.step.coherence,
            "reopened": node.step.reopened, "noise": copied(noise_at(p, k), 1, used, 0)[0],
            "observations": observations})
    write_entry("problem", {
        "nodes": nodes, "states": states_of(p), "offsets": offsets_of(&p.layout), "geometry": p.geometry,
        "stated_attitude": p.stated.attitude, "stated_values": copied(p.stated.value.e, 1, used, 0)[0],
        "first": copied(p.first.e, 1, used, 0)[0], "first_t": p.first_t, "run": <size_t>p.config})


cdef rare journal_iteration(const Problem* p, double length) noexcept with gil:
    """The share of a Gauss-Newton step that was taken, and the nodes after it."""
    write_entry("iteration", {"length": length, "states": states_of(p)})


cdef rare journal_solution(const Problem* p, const Check* checks, Py_ssize_t count) noexcept with gil:
    """The nodes as they are shown, and the variances of attitude, velocity and position at the checkpoints."""
    write_entry("solution", {
        "states": states_of(p), "checkpoints": np.array([checks[i].node for i in range(count)]),
        "variances": copied(checks.variance, count, 3 * navigation_blocks(&p.layout), sizeof(Check))})
