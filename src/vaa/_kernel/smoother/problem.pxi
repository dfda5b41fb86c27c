# The smoother's least-squares problem on a run of the filter's nodes, and its cost:
#
#   J = Σ (residual of an observation)² / R + Σ (a node less its prediction from the last)² / Q + the priors.
#
# Q and R are the filter's. The unknowns are the nodes' attitudes and values. A constant is a state whose Q is 0.

cdef struct Problem:
    const Config* config
    Nodes nodes
    Layout layout
    Geometry geometry
    Observation* observations
    Innovation* innovations
    Py_ssize_t observations_start  # of the first node
    Quat* guesses  # the attitude of each node in the first guess
    State stated  # the mean of the first node's prior
    StateVector prior  # its variances
    StateVector first  # the filter's last estimate of the constants
    double first_t  # the time of that estimate
    double heading_variance  # that the result has beyond what the problem shows

cdef struct Linearised:  # what Φ of a step follows from
    Mat attitude_by_rate
    Vec force
    Vec back  # the complex factor that gives the force which is not coherent its first heading


cdef inline Py_ssize_t observations_from(const Problem* p, Py_ssize_t k) noexcept nogil:
    return node_at(&p.nodes, k - 1).observations_end if k else p.observations_start


cdef inline bint is_used(const Observation* observation) noexcept nogil:
    return observation.variance.x > 0 or observation.variance.y > 0 or observation.variance.z > 0


cdef inline Point point_at(Problem* p, const Node* node, Quat attitude, const double* value) noexcept nogil:
    """The delay's first estimate is carried to the node's time."""
    p.first.e[DELAY] += (node.t - p.first_t) * p.first.e[CLOCK_DRIFT]
    p.first_t = node.t
    return Point(node.t, matrix(attitude), value, &p.first.e[0], &p.layout, &node.step.motion, &p.geometry)


cdef inline Mat turned_columns(Vec u, Mat m) noexcept nogil:
    return Mat(turned(u, m.x), turned(u, m.y), turned(u, m.z))


cdef inline Vec heading_change(Quat start, Quat end) noexcept nogil:
    """The turn about the vertical between two attitudes, as a complex number."""
    cdef Quat turn = mul(end, conjugate(start))
    return scale(
        1 / max(square(turn.w) + square(turn.z), 1e-12), Vec(square(turn.w) - square(turn.z), 2 * turn.w * turn.z, 0))


cdef inline Transition transition_of(const Linearised* linearised, const Step* step) noexcept nogil:
    cdef Transition f = Transition(
        step.interval.span, linearised.force, step.motion.steady, linearised.attitude_by_rate,
        turned_columns(linearised.back, linearised.attitude_by_rate),
        turned_columns(linearised.back, skew(scale(-1, linearised.force))), NULL)
    show_heading_by(&f, scale(step.coherence, f.force))
    return f


cdef inline Quat predict(
    double* value, Linearised* linearised, const Problem* p, Py_ssize_t k, Quat attitude
) noexcept nogil:
    """Move the state at node k - 1 to node k, and return its attitude.

    The force that is not coherent is noise, to which no heading may be fitted, so it keeps the first guess's heading.
    """
    cdef const Step* step = &node_at(&p.nodes, k).step
    cdef Vec u = heading_change(p.guesses[k - 1], attitude)
    cdef Vec back = Vec(step.coherence + (1 - step.coherence) * u.x, (step.coherence - 1) * u.y, 0)
    cdef Navigation x = navigation_of(attitude, value, &p.layout)
    cdef Transition f
    integrate(&x, &f, value, p.first.e, &step.motion.steady, &p.layout, &step.interval, p.config.gravity)
    cdef Vec change = sub(turned(back, f.force), f.force)
    x.pose.v, x.position = add(x.pose.v, change), along(x.position, f.span / 2, change)
    finish_step(value, &p.layout, x, f.span)
    linearised[0] = Linearised(f.attitude_by_rate, f.force, back)
    return x.pose.q


cdef inline const double* noise_at(const Problem* p, Py_ssize_t k) noexcept nogil:
    """The variances of a node about its prediction. For the first, that is the prior."""
    return <const double*>noise_of(node_at(&p.nodes, k), p.nodes.size) if k else &p.prior.e[0]


cdef inline double find_defect(
    double* defect, Linearised* linearised, const Problem* p, Py_ssize_t k, Quat before, const double* value_before,
    Quat attitude, const double* value,
) noexcept nogil:
    """Fill in the errors that take the state at node k to its prediction, and return their term of J."""
    cdef const double* variance = noise_at(p, k)
    cdef StateSet reopened = node_at(&p.nodes, k).step.reopened
    cdef int i, size = p.layout.size
    set_scaled(defect, 1, value_before if k else <const double*>p.stated.value.e, size)
    cdef Quat predicted = predict(defect, linearised, p, k, before) if k else p.stated.attitude
    add_scaled(defect, -1, value, size)
    store(defect + ATTITUDE, turn_between(attitude, predicted))
    for i in range(size if reopened and k else 0):
        if reopened >> i & 1:
            defect[i] = 0
    cdef Wide sums = four(0, 0, 0, 0)
    for i in range(size // WIDTH):  # A variance of 0 means that the value is held, and its defect is only rounding.
        sums += wide(defect)[i] * wide(defect)[i] / (wide(variance)[i] + 1e-20)
    return sum_of_lanes(sums)


cdef inline double observation_cost(const Observation* observation, Vec residual) noexcept nogil:
    return dot(residual, ratios(residual, observation.variance))


cdef inline Vec observe(const Observation* observation, const Point* point, Jacobian* h) noexcept nogil:
    h.count = 0
    if observation.aid == VELOCITY_AID:  # The two commonest are inlined.
        return observe_velocity(observation, point, h)
    if observation.aid == POSITION_AID:
        return observe_position(observation, point, h)
    return AID_TABLE[observation.aid].observe(observation, point, h)


cdef bint widen_priors(Problem* p, const Covariance* last) noexcept nogil:
    """The filter's test of the priors, on what the whole log shows. Returns whether any was widened."""
    cdef const double* value = values_of(node_at(&p.nodes, p.nodes.count - 1))
    cdef double wider
    cdef bint widened = False
    cdef int block, i
    for block in range(BLOCK_COUNT):
        if p.layout.at[block] == LEVER_ARM and p.heading_variance > 0:  # Without a heading it takes up any error.
            continue
        wider = tested_prior(p.config, &p.layout, block, value, last, p.prior.e, 1)
        for i in range(p.layout.at[block], p.layout.at[block] + BLOCK_TABLE[block].size if wider else 0):
            p.prior.e[i], widened = max(p.prior.e[i], wider) if p.prior.e[i] else 0, True
    return widened
