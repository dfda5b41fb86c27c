# Telling a faulty aid from a wrong estimate. An estimate drifts off; only an aid jumps.

cdef struct Gate:  # one for each aid
    bint open  # the state has nothing yet from this aid, or is to drop what it has
    double opened_at  # when it last took the aid's value
    double t  # of the last measurement that was not a repeat
    Vec value  # of that one
    Vec first, previous  # of the first and the latest in the present run of outliers
    double since  # when that run began
    int outliers  # how many it has
    bint abrupt  # it began with a jump
    double scatter  # the mean square of the change in the residual from one to the next


cdef inline void start_gate(Gate* gate) noexcept nogil:
    memset(gate, 0, sizeof(Gate))
    gate.open, gate.opened_at, gate.t = True, -INFINITY, -INFINITY


cdef inline bint is_stale(const Gate* gate, const GateDesign* design, Vec value) noexcept nogil:
    """A receiver that has noise never gives the same digits twice, unless it has lost its signal or holds still."""
    return (
        value.x == gate.value.x and value.y == gate.value.y and (value.z == gate.value.z or isnan(value.z))
        and gate.scatter > square(design.least_scatter)
    )


cdef inline Vec pass_gate(Gate* gate, double t, Vec residual, bint outlier, double jump2) noexcept nogil:
    """Note a residual, and return what is new in it: within a run of outliers, only its change.

    A run is abrupt if it begins with a horizontal change whose square is over `jump2`.
    """
    cdef Vec change = sub(residual, gate.previous), news = change if outlier and gate.outliers else residual
    gate.scatter += 0.1 * (min(horizontal2(change), 10 * gate.scatter + 1e-3) - gate.scatter)
    if not outlier:
        gate.outliers, gate.abrupt = 0, False
    else:
        if not gate.outliers:
            gate.first, gate.since, gate.abrupt = residual, t, horizontal2(change) > jump2
        gate.outliers += 1
    gate.previous = residual
    return news


cdef inline bint has_jumped(const Gate* gate, double t, double patience) noexcept nogil:
    """The aid has stayed away for so long, or for longer than it had agreed, that it is to be followed."""
    return gate.outliers >= 3 and t - gate.since >= min(patience, gate.since - gate.opened_at)


cdef inline double growth2(const Gate* gate, double t) noexcept nogil:
    """The square of the rate at which the run of outliers has drifted: no jump explains that."""
    return norm2(sub(gate.previous, gate.first)) / square(t - gate.since)
