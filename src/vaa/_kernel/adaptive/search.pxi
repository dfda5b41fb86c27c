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


cdef inline Vec from_world(Search* search, int first, Vec w) noexcept nogil:
    """Make a part of the state u·w, and return its nominal value."""
    store(&search.column[0].e[first], Vec(w.x, w.y, 0))
    store(&search.column[1].e[first], Vec(-w.y, w.x, 0))
    return turned(search.mean, w)


cdef inline Vec to_world(const Search* search, int first, Vec v) noexcept nogil:
    """The mean of ū·v(u): velocity and position are known in the world even while the frame is not."""
    cdef Vec a = load(&search.column[0].e[first]), b = load(&search.column[1].e[first])
    cdef Vec at_zero = along(along(v, -search.mean.x, a), -search.mean.y, b)
    cdef Vec rest = turned(mirrored(search.mean), at_zero)
    return Vec(rest.x + (a.x + b.y) / 2, rest.y + (a.y - b.x) / 2, v.z)


cdef inline void start_search(Search* search, Nominal* x, Covariance* c, double concentration) noexcept nogil:
    """From a state whose frame is the world's, to within a heading variance of 1 / concentration."""
    clear(&search.column[0])
    clear(&search.column[1])
    search.evidence = Vec(concentration, 0, 0)
    search.mean = mean_direction(search.evidence)
    x.pose.v = from_world(search, VELOCITY, x.pose.v)
    if c.size > POSITION:
        x.position = from_world(search, POSITION, x.position)
    rescale_error(c, HEADING, 0)


cdef inline void move_mean(Search* search, Errors* error, Vec mean) noexcept nogil:
    add_scaled(error, mean.x - search.mean.x, &search.column[0], ERRORS)
    add_scaled(error, mean.y - search.mean.y, &search.column[1], ERRORS)
    search.mean = mean


cdef inline void blur_evidence(Search* search, double variance) noexcept nogil:
    """Heading has wandered by this much more."""
    search.evidence = scale(1 / (1 + variance * norm(search.evidence)), search.evidence)


cdef inline void age_search(
    Search* search, Covariance* c, const Transition* f, const HeadingDesign* design
) noexcept nogil:
    """The frame drifts with the gyro. Only a small drift is linear, so the rest goes into the uncertainty of u."""
    cdef double excess = variance_at(c, HEADING) - square(design.known), factor
    cdef int i
    for i in range(2):
        transit(f, search.column[i].e, 1, 1, c.size)
    search.evidence = scale(1 - share(f.span, design.memory), search.evidence)
    if excess > 0:
        factor = design.known / sqrt(variance_at(c, HEADING))
        rescale_error(c, HEADING, factor)
        search.column[0].e[HEADING] *= factor
        search.column[1].e[HEADING] *= factor
        blur_evidence(search, excess)


cdef inline Vec change_with_u(const Search* search, const Sensitivity* h, int axis, Vec w) noexcept nogil:
    """Of the residual on one axis of the fix w."""
    return Vec(
        component(Vec(w.x, w.y, 0), axis) - sensed(h, search.column[0].e, 1),
        component(Vec(-w.y, w.x, 0), axis) - sensed(h, search.column[1].e, 1),
        0,
    )


cdef inline Vec best_residual(const Search* search, const Sensitivity* rows, Vec residual, Vec w) noexcept nogil:
    """The residual for the u that the evidence so far favours, but no longer than the u that suits this fix leaves."""
    cdef Vec north = change_with_u(search, rows, 0, w), east = change_with_u(search, rows + 1, 1, w)
    cdef Vec at_zero = Vec(residual.x - dot(north, search.mean), residual.y - dot(east, search.mean), 0)
    cdef Vec u = unit(add(search.evidence, Vec(1e-3, 1e-3, 0)))  # so that rounding does not choose where there is none
    cdef Vec likeliest = Vec(at_zero.x + dot(north, u), at_zero.y + dot(east, u), residual.z)
    cdef double most2 = 4 * square(norm(at_zero) - sqrt((norm2(north) + norm2(east)) / 2))
    cdef double factor = sqrt(most2 / horizontal2(likeliest)) if horizontal2(likeliest) > most2 else 1
    return Vec(factor * likeliest.x, factor * likeliest.y, residual.z)


cdef inline void weigh(Search* search, const Gain* gain, int axis, Vec w, double trust, int size) noexcept nogil:
    """Take one axis of a fix. The terms in u² are left out: over north and east they are constant on the circle."""
    cdef Vec change = change_with_u(search, &gain.h, axis, w)
    add_scaled(&search.column[0], gain.weight * change.x, &gain.spread, size)
    add_scaled(&search.column[1], gain.weight * change.y, &gain.spread, size)
    search.evidence = along(
        search.evidence, -trust * gain.weight * (gain.innovation - dot(change, search.mean)), change)


cdef inline void weigh_bearing(Search* search, double residual, double variance) noexcept nogil:
    """Take a measurement of heading itself."""
    search.evidence = along(search.evidence, 1 / variance, Vec(cos(residual), -sin(residual), 0))


cdef inline double held_variance(Vec mean) noexcept nogil:
    """The mean square error of the heading that is held, u = 1. It is π²/3 where nothing is known."""
    cdef double shortfall = 1 - mean.x
    return shortfall * (2 + (M_PI * M_PI / 3 - 2) * shortfall)


cdef inline Quat end_search(Search* search, Nominal* x, Covariance* c) noexcept nogil:
    """Turn the frame onto the world's, for the mean u, which must be on the circle. Returns the turn."""
    cdef Vec u = search.mean, back = mirrored(u)
    cdef Errors by_angle  # how the state, once turned, changes with the angle of u
    cdef int first, j
    clear(&by_angle)
    add_scaled(&by_angle, -u.y, &search.column[0], ERRORS)
    add_scaled(&by_angle, u.x, &search.column[1], ERRORS)
    by_angle.e[HEADING] -= 1
    add_part(by_angle.e, VELOCITY, 1, 1, Vec(x.pose.v.y, -x.pose.v.x, 0))
    add_part(by_angle.e, POSITION, 1, 1, Vec(x.position.y, -x.position.x, 0))
    add_outer(c, 1 / norm(search.evidence), &by_angle)
    for first in range(0, ERRORS, 3):
        if first == ATTITUDE or first == VELOCITY or first == POSITION:
            for j in range(ERRORS):
                put_part(c.row[0].e + j, first, ERRORS, turned(back, part(c.row[0].e + j, first, ERRORS)))
            for j in range(ERRORS):
                store(&c.row[j].e[first], turned(back, load(&c.row[j].e[first])))
    mirror(c, 0, ERRORS)
    cdef Quat turn = about_down(atan2(back.y, back.x))
    x.pose, x.position = Pose(mul(turn, x.pose.q), turned(back, x.pose.v)), turned(back, x.position)
    return turn
