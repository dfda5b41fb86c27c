# What the filter leaves behind in a run: an innovation for each observation and, for the smoother, a node for each
# step.

cdef struct Node:  # the filter after one step. Its values and its process noise follow it, each of the layout's size
    double t
    Pose integral
    Quat attitude
    Step step
    double excitation, doubt_factor
    double velocity_std, position_std  # beyond what the covariance shows
    Py_ssize_t observations_end  # its observations are those from the last node's end up to here
    int mode
    int stepped  # a bit for each kind of step that the smoother has found here
    bint unaided, holding, reckoning, coasting, heading_known, still, steady
    bint settled  # The smoother sets this where the filter has had heading for long enough to be a good first guess.

cdef struct Nodes:
    char* memory
    Py_ssize_t count
    int size  # of the layout

cdef struct Recorder:
    Innovation* innovations  # NULL in single calls
    Observation* observations  # one beside each innovation; NULL unless the smoother is to follow
    Py_ssize_t count, capacity
    Nodes nodes
    Py_ssize_t node_capacity
    bint full  # something did not fit, so the run has to be made again with more room
    double delay  # when it was first found, or at the end
    bint delay_found
    double heading_variance  # of the search, if the end of the log has cut it short


cdef inline Py_ssize_t node_bytes(int size) noexcept nogil:
    return sizeof(Node) + 2 * size * sizeof(double)


cdef inline Node* node_at(const Nodes* nodes, Py_ssize_t k) noexcept nogil:
    return <Node*>(nodes.memory + k * node_bytes(nodes.size))


cdef inline double* values_of(const Node* node) noexcept nogil:
    return <double*>(node + 1)


cdef inline double* noise_of(const Node* node, int size) noexcept nogil:
    return <double*>(node + 1) + size


cdef inline void record(
    Filter* f, Recorder* recorder, const Observation* observation, const Innovation* innovation
) noexcept nogil:
    """The variances of the observation are those with which it was fused."""
    f.last[observation.aid] = innovation[0]
    if recorder.innovations == NULL or (recorder.observations == NULL and AID_TABLE[observation.aid].interval == 0):
        return  # Only the smoother needs what is observed at every step.
    recorder.full = recorder.full or recorder.count == recorder.capacity
    if not recorder.full:
        recorder.innovations[recorder.count] = innovation[0]
        if recorder.observations != NULL:
            recorder.observations[recorder.count] = observation[0]
        recorder.count += 1


cdef inline void keep_node(Recorder* recorder, Filter* f, const Config* config) noexcept nogil:
    """End the work at the filter's present time. More of it at that time replaces the node."""
    cdef Nodes* nodes = &recorder.nodes
    if not has_sound_numbers(f):
        replace_numbers(f, config)
    if recorder.observations == NULL:
        return
    recorder.full = recorder.full or nodes.count == recorder.node_capacity
    if recorder.full:
        return
    if nodes.count == 0 or node_at(nodes, nodes.count - 1).t < f.t:
        nodes.count += 1
    cdef Node* node = node_at(nodes, nodes.count - 1)
    cdef Navigation x = in_world(f)
    node.t, node.integral, node.attitude, node.step, node.mode = f.t, f.integral, f.x.attitude, f.step, f.mode
    node.excitation, node.observations_end, node.stepped = f.excitation.power, recorder.count, 0
    node.doubt_factor = doubt_factor(f, &config.design.gate)
    node.coasting = config.design.unaided.silence < silent_for(f) < INFINITY
    node.unaided, node.holding, node.still = f.silence.unaided, f.silence.holding, f.rest.still and not node.coasting
    node.reckoning = is_reckoning(f, &config.design.unaided)
    node.steady = is_steady(&f.steadiness, &config.design.steady)
    node.velocity_std, node.position_std = f.silence.velocity_std, f.silence.position_std
    node.heading_known = f.mode == LOCKED and heading_variance(f) < square(config.design.heading.unknown)
    set_scaled(values_of(node), 1, f.x.value.e, nodes.size)
    set_scaled(noise_of(node, nodes.size), 1, f.added.e, nodes.size)
    store(values_of(node) + VELOCITY, x.pose.v)  # in the world frame, even while heading is sought
    if f.layout.position:
        store(values_of(node) + f.layout.position, x.position)
    if not recorder.delay_found:
        recorder.delay = f.x.value.e[DELAY]
        recorder.delay_found = variance_at(&f.covariance, DELAY) < square(config.design.step.window)
