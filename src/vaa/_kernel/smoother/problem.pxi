# The smoother's least-squares problem on a run of the filter's nodes, and its cost:
#
#   J = Σ (residual of a measurement)² / R + Σ (a node less its prediction from the last)² / Q + the priors.
#
# Q, R and all else that the nodes hold stay as they are while it is solved.

cdef struct Anchor:  # what the first guess contributes to the problem at a node
    Quat attitude
    Vec slow  # the slow part of the horizontal acceleration
    Vec velocity_jump, position_jump

cdef struct Problem:
    const Config* config
    Node* nodes
    Anchor* anchors
    Py_ssize_t count
    int size
    double origin  # the time at which the clock's drift adds no delay
    Nominal first  # the mean of the first node's prior
    Errors priors  # its variances
    double heading_variance  # that the result has beyond what the problem shows
    Calibration stated, calibration  # the prior's mean, and the solution so far

cdef struct Linear:  # the measurements at a node, in up to three groups of up to three
    Sensitivity rows[9]
    double residuals[9]
    double variances[9]
    int count


cdef inline void difference(Errors* e, const Nominal* a, const Nominal* b) noexcept nogil:
    """The errors that take b to a."""
    clear(e)
    store(&e.e[ATTITUDE], turn_between(b.pose.q, a.pose.q))
    store(&e.e[VELOCITY], sub(a.pose.v, b.pose.v))
    store(&e.e[GYRO_BIAS], sub(a.bias.gyro, b.bias.gyro))
    store(&e.e[ACCEL_BIAS], sub(a.bias.accel, b.bias.accel))
    store(&e.e[POSITION], sub(a.position, b.position))


cdef inline void prior_defect(
    Errors* defect, const Problem* p, const Nominal* x, const Calibration* calibration
) noexcept nogil:
    cdef int i
    difference(defect, &p.first, x)
    for i in range(POSITION - GYRO_SCALE):
        defect.e[GYRO_SCALE + i] = (<const double*>&p.stated)[i] - (<const double*>calibration)[i]


cdef inline Mat turned_columns(Vec u, Mat m) noexcept nogil:
    return Mat(turned(u, m.x), turned(u, m.y), turned(u, m.z))


cdef inline Vec heading_change(Quat start, Quat end) noexcept nogil:
    """The turn about the vertical between two attitudes, as a complex number."""
    cdef Quat turn = mul(end, conjugate(start))
    return scale(
        1 / max(square(turn.w) + square(turn.z), 1e-12), Vec(square(turn.w) - square(turn.z), 2 * turn.w * turn.z, 0))


cdef inline Vec mixture(Vec u, double coherence) noexcept nogil:
    """The factor that leaves the coherent share of a vector turned by u, and turns the rest back."""
    return Vec(coherence + (1 - coherence) * u.x, (coherence - 1) * u.y, 0)


cdef inline void predict(
    Nominal* x, Transition* f, const Problem* p, Py_ssize_t k, const Calibration* calibration
) noexcept nogil:
    """Move the state at node k - 1 to node k.

    The force that is not coherent is noise, to which no heading may be fitted. So that part keeps the first guess's
    heading, and only the slow acceleration turns in its place.
    """
    cdef const Step* step = &p.nodes[k].step
    cdef const Anchor* anchor = p.anchors + k
    cdef Vec u = heading_change(p.anchors[k - 1].attitude, x.pose.q), mixed = mixture(u, step.coherence)
    cdef Vec slow = scale((1 - step.coherence) * step.interval.span, anchor.slow)
    carry(x, f, calibration, &step.interval, p.config.gravity)
    cdef Vec change = add(sub(turned(mixed, f.force), f.force), sub(turned(u, slow), slow))
    x.pose.v = add(add(x.pose.v, change), anchor.velocity_jump)
    x.position = add(along(x.position, f.span / 2, change), anchor.position_jump)
    f.push_by_force = turned_columns(mixed, f.push_by_force)
    f.push_by_attitude = turned_columns(mixed, f.push_by_attitude)
    show_heading_by(f, along(turned(u, slow), step.coherence, f.force))


cdef inline void add_measurement(Linear* linear, double residual, double variance) noexcept nogil:
    """Of the row that has been filled."""
    linear.residuals[linear.count], linear.variances[linear.count] = residual, variance
    linear.count += variance > 0


cdef inline void mix_rows(Vec* north, Vec* east, Vec mixed) noexcept nogil:
    north[0], east[0] = (
        along(scale(mixed.x, north[0]), -mixed.y, east[0]), along(scale(mixed.y, north[0]), mixed.x, east[0]))


cdef inline Vec add_fix(
    Linear* linear, const Problem* p, const Node* node, const Nominal* x, const Calibration* calibration, int kind
) noexcept nogil:
    """Returns the residual. As with the force, only the coherent share of the lever arm's part turns with heading."""
    cdef const Fix* fix = &node.step.velocity if kind == VELOCITY else &node.step.position
    cdef Vec residual = sub(fix.value, see_fix(
        linear.rows + linear.count, kind, x, calibration, node.t, node.step.rate, fix, timing_of(
            kind, fix.t - p.origin)))
    cdef Sensitivity* rows = linear.rows + linear.count
    cdef double shown = shown_by_arm(kind, p.priors.e[LEVER_ARM], node.step.coherence)
    cdef Vec mixed = mixture(heading_change(p.anchors[node - p.nodes].attitude, x.pose.q), shown)
    cdef Vec arm = Vec(dot(rows[0].body, calibration.lever_arm), dot(rows[1].body, calibration.lever_arm), 0)
    residual = add(residual, sub(arm, turned(mixed, arm)))
    mix_rows(&rows[0].attitude, &rows[1].attitude, mixed)
    mix_rows(&rows[0].body, &rows[1].body, mixed)
    rows[0].attitude.z, rows[1].attitude.z = -shown * arm.y, shown * arm.x
    cdef int axis
    for axis in range(3):
        add_measurement(linear, component(residual, axis), component(fix.variance, axis))
    return residual


cdef inline void linearise(
    Linear* linear, const Problem* p, const Node* node, const Nominal* x, const Calibration* calibration
) noexcept nogil:
    cdef const Step* step = &node.step
    cdef double residual
    linear.count = 0
    if step.velocity.variance.x > 0:
        add_fix(linear, p, node, x, calibration, VELOCITY)
    if step.position.variance.x > 0:
        add_fix(linear, p, node, x, calibration, POSITION)
    if step.heading.variance.x > 0:
        residual = see_heading(
            linear.rows + linear.count, x.pose.q, calibration, node.t, &step.heading,
            timing_of(HEADING, step.heading.t - p.origin))
        add_measurement(linear, residual, step.heading.variance.x)
    if step.field.variance > 0:  # it turns with heading alone, so that it never moves tilt
        linear.rows[linear.count] = attitude_row(Vec(0, 0, 1))
        residual = remainder(step.field.value - heading_from(p.anchors[node - p.nodes].attitude, x.pose.q), 2 * M_PI)
        add_measurement(linear, residual, step.field.variance)
    if step.rest.variance > 0:
        linear.rows[linear.count] = bias_row(step.rest.direction)
        add_measurement(linear, step.rest.value - dot(x.bias.gyro, step.rest.direction), step.rest.variance)


cdef inline int measurement_count(const Step* step) noexcept nogil:
    """No fewer than `linearise` gives."""
    return (
        3 * ((step.velocity.variance.x > 0) + (step.position.variance.x > 0))
        + (step.heading.variance.x > 0) + (step.field.variance > 0) + (step.rest.variance > 0))


cdef inline double heading_from(Quat start, Quat end) noexcept nogil:
    """The turn about the vertical between two attitudes."""
    cdef Quat turn = mul(end, conjugate(start))
    return 2 * atan2(turn.z, turn.w)


cdef inline double weighted(const Errors* defect, const Errors* variances, int first, int end) noexcept nogil:
    """A variance of 0 holds a value exactly, which is a very small one as far as rounding lets it."""
    cdef double[4] sums = [0, 0, 0, 0]
    cdef int i, j
    for i in range(first, end, 4):
        for j in range(4):
            sums[j] += square(defect.e[i + j]) / (variances.e[i + j] + 1e-24)
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef inline double node_cost(
    Errors* defect, Transition* f, Linear* linear, const Problem* p, Py_ssize_t k, const Nominal* before,
    const Nominal* x, const Calibration* calibration,
) noexcept nogil:
    """Return the terms of J at node k, for these states there and at the last. It fills in their linear forms too."""
    cdef const Errors* variances = &p.nodes[k].step.variances
    cdef Nominal predicted
    cdef double cost
    cdef int i
    if k == 0:
        prior_defect(defect, p, x, calibration)
        cost = weighted(defect, &p.priors, 0, p.size)
    else:
        predicted = before[0]
        predict(&predicted, f, p, k, calibration)
        difference(defect, &predicted, x)
        cost = weighted(defect, variances, 0, GYRO_SCALE) + weighted(defect, variances, POSITION, p.size)
    linearise(linear, p, p.nodes + k, x, calibration)
    for i in range(linear.count):
        cost += square(linear.residuals[i]) / linear.variances[i]
    return cost
