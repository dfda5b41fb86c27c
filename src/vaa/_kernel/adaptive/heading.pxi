# The search for heading: every hypothesis at once.
#
# While heading is unknown the filter runs in a level frame of its own. A fix w, as the complex number north + i east,
# is u·w in that frame, for an unknown u on the unit circle. The filter is linear in its measurements, so its state
# for any u is the nominal one plus two fixed columns times (u - mean), all with one covariance. The likelihood of u is
# then a von Mises density, exp(evidence · u). Complex numbers are kept in the x and y of a Vec.

cdef struct Search:
    Vec evidence
    Vec mean  # the u for which the nominal state stands: the mean of the density, inside the circle
    Errors column[2]  # the change of the state with the real and the imaginary part of u


cdef inline Vec turned(Vec u, Vec w) noexcept nogil:
    """u·w horizontally; w's down part stays."""
    return Vec(u.x * w.x - u.y * w.y, u.x * w.y + u.y * w.x, w.z)


cdef inline Vec mirrored(Vec u) noexcept nogil:
    return Vec(u.x, -u.y, 0)


cdef inline Vec mean_direction(Vec evidence) noexcept nogil:
    """I₁(κ)/I₀(κ) along the evidence, in a form that is right for small and for large κ = |evidence|."""
    return scale(1 / sqrt(norm2(evidence) + norm(evidence) + 4), evidence)


cdef inline void tie(Search* search, int first, Vec w) noexcept nogil:
    """Make two errors u·w."""
    store(&search.column[0].e[first], Vec(w.x, w.y, 0))
    store(&search.column[1].e[first], Vec(-w.y, w.x, 0))


cdef inline void start_search(Search* search, double concentration, Vec velocity) noexcept nogil:
    """From a state whose frame is the world's, to within a heading variance of 1 / concentration."""
    clear(&search.column[0])
    clear(&search.column[1])
    search.evidence = Vec(concentration, 0, 0)
    search.mean = mean_direction(search.evidence)
    tie(search, VELOCITY, velocity)


cdef inline void move_mean(Search* search, Errors* error, Vec mean) noexcept nogil:
    add_scaled(error, mean.x - search.mean.x, &search.column[0])
    add_scaled(error, mean.y - search.mean.y, &search.column[1])
    search.mean = mean


cdef inline void shrink_heading(Covariance* c, double factor) noexcept nogil:
    cdef int j
    for j in range(ERRORS):
        c.p[HEADING][j] *= factor
        c.p[j][HEADING] *= factor


cdef inline void age_search(Search* search, Covariance* c, const Design* design, double span) noexcept nogil:
    """The frame drifts with the gyro. Only a small drift is linear, so the rest goes into the doubt about u."""
    cdef double excess = c.p[HEADING][HEADING] - square(design.search_drift), factor
    search.evidence = scale(1 - share(span, design.search_memory), search.evidence)
    if excess > 0:
        factor = design.search_drift / sqrt(c.p[HEADING][HEADING])
        shrink_heading(c, factor)
        search.column[0].e[HEADING] *= factor
        search.column[1].e[HEADING] *= factor
        search.evidence = scale(1 / (1 + excess * norm(search.evidence)), search.evidence)


cdef inline Vec slope(const Search* search, Sensitivity h, Vec w) noexcept nogil:
    """How the innovation on one axis of the fix w changes with u."""
    return Vec(
        dot(h.velocity, Vec(w.x, w.y, 0)) - sensed(h, search.column[0].e, 1),
        dot(h.velocity, Vec(-w.y, w.x, 0)) - sensed(h, search.column[1].e, 1),
        0,
    )


cdef inline double least_residual2(const Search* search, Vec residual, Vec arm, Vec w) noexcept nogil:
    """The squared horizontal residual for the u that suits this fix best: what no heading can explain."""
    cdef Vec north = slope(search, velocity_row(0, arm), w), east = slope(search, velocity_row(1, arm), w)
    cdef Vec at_zero = Vec(residual.x - dot(north, search.mean), residual.y - dot(east, search.mean), 0)
    return square(norm(at_zero) - sqrt((norm2(north) + norm2(east)) / 2))


cdef inline void weigh(Search* search, const Gain* gain, Vec w, double innovation, double trust) noexcept nogil:
    """Take one axis of a fix. The terms in u² are left out: over north and east they are constant on the circle."""
    cdef Vec change = slope(search, gain.h, w)
    add_scaled(&search.column[0], gain.weight * change.x, &gain.spread)
    add_scaled(&search.column[1], gain.weight * change.y, &gain.spread)
    search.evidence = along(search.evidence, -trust * gain.weight * (innovation - dot(change, search.mean)), change)


cdef inline Vec world_velocity(const Search* search, Vec v) noexcept nogil:
    """The mean of ū·v(u): the velocity is known in the world even while the frame is not."""
    cdef Vec a = load(&search.column[0].e[VELOCITY]), b = load(&search.column[1].e[VELOCITY])
    cdef Vec at_zero = along(along(v, -search.mean.x, a), -search.mean.y, b)
    cdef Vec rest = turned(mirrored(search.mean), at_zero)
    return Vec(rest.x + (a.x + b.y) / 2, rest.y + (a.y - b.x) / 2, v.z)


cdef inline double held_variance(Vec mean) noexcept nogil:
    """The mean square error of the heading that is held, u = 1. It is π²/3 where nothing is known."""
    cdef double doubt = 1 - mean.x
    return doubt * (2 + (M_PI * M_PI / 3 - 2) * doubt)


cdef inline Quat end_search(Search* search, Nominal* x, Covariance* c) noexcept nogil:
    """Turn the frame onto the world's, for the mean u, which must be on the circle. Returns the turn."""
    cdef Vec u = search.mean, back = mirrored(u)
    cdef Errors doubt  # how the state, once turned, changes with the angle of u
    cdef int i, j
    clear(&doubt)
    add_scaled(&doubt, -u.y, &search.column[0])
    add_scaled(&doubt, u.x, &search.column[1])
    doubt.e[HEADING] -= 1
    doubt.e[VELOCITY] += x.pose.v.y
    doubt.e[VELOCITY + 1] -= x.pose.v.x
    reduce(c, &doubt, 1 / norm(search.evidence), 1)
    for i in range(ATTITUDE, MOVING, 3):
        for j in range(ERRORS):
            put_part(&c.p[0][0] + j, i, ERRORS, turned(back, part(&c.p[0][0] + j, i, ERRORS)))
        for j in range(ERRORS):
            store(&c.p[j][i], turned(back, load(&c.p[j][i])))
    for i in range(ERRORS):
        for j in range(i):
            c.p[j][i] = c.p[i][j]
    cdef Quat turn = about_down(atan2(back.y, back.x))
    x.pose = Pose(mul(turn, x.pose.q), turned(back, x.pose.v))
    return turn
