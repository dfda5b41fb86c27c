# Telling a faulty fix from a wrong estimate. An estimate drifts off; only a receiver jumps.

cdef struct Outliers:  # a run of them
    int count
    double since
    Vec first  # the residual that began it
    bint abrupt  # it began with a jump

cdef struct Gate:  # one for velocities, and one for positions
    bint open  # the state has nothing yet from this aid, or is to drop what it has
    bint jumped  # and the reason is a jump of the aid
    int repeats  # of its last value
    bint stuck  # the receiver has held its value while the vehicle moved
    double opened_at  # when it last took the aid's value
    double t  # of the last measurement that was not a repeat
    Vec residual  # of that one
    Vec value  # the last that was offered
    Outliers horizontal, vertical  # In a city the vertical often fails alone, and that must not cost the rest.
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


cdef inline void note_outlier(Outliers* run, bint outlier, double t, Vec residual, bint jump) noexcept nogil:
    if outlier and not run.count:
        run.since, run.first, run.abrupt = t, residual, jump
    run.count, run.abrupt = run.count + 1 if outlier else 0, run.abrupt and outlier


cdef inline Vec pass_gate(
    Gate* gate, double t, Vec residual, bint horizontal, bint vertical, double jump2, double wild2
) noexcept nogil:
    """Note a residual and whether its parts are outliers. Returns what is new in it: within a run, only its change.

    A run is abrupt if it begins with a horizontal change whose square is over `jump2`. Outliers that change by
    over `wild2` agree with each other no more than with the state, and make no run that could be followed.
    """
    cdef Vec change = sub(residual, gate.residual), news = change if horizontal and gate.horizontal.count else residual
    news.z = change.z if vertical and gate.vertical.count else residual.z
    gate.scatter += 0.1 * (min(horizontal2(change), 10 * gate.scatter + 1e-3) - gate.scatter)
    if horizontal2(change) > wild2:
        gate.horizontal.count = 0
    if square(change.z) > wild2:
        gate.vertical.count = 0
    note_outlier(&gate.horizontal, horizontal, t, residual, horizontal2(change) > jump2)
    note_outlier(&gate.vertical, vertical, t, residual, False)
    gate.residual = residual
    return news


cdef inline bint has_jumped(const Gate* gate, const Outliers* run, double t, double patience) noexcept nogil:
    """The aid has stayed away for so long, or for longer than it had agreed, that it is to be followed."""
    return run.count >= 3 and t - run.since >= min(patience, run.since - gate.opened_at)


cdef inline Vec drift_of(const Gate* gate, const Outliers* run, double t) noexcept nogil:
    """The rate at which a run of outliers has drifted, which no jump explains."""
    return scale(1 / (t - run.since), sub(gate.residual, run.first))


cdef inline Vec bounded(Vec normalised, const GateDesign* design) noexcept nogil:
    cdef double size2 = norm2(normalised)
    return scale(sqrt(design.outlier / size2), normalised) if size2 > design.outlier else normalised
