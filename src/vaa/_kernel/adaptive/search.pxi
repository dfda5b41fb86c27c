# The search for heading: every hypothesis at once.
#
# While heading is unknown the filter runs in a level frame of its own. A fix w, as the complex number north + i east,
# is u·w in that frame, for an unknown u on the unit circle. The filter is linear in its measurements, so its state
# for any u is the nominal one plus two fixed columns times (u - mean), all with one covariance. The likelihood of u is
# then a von Mises density, exp(evidence · u). Complex numbers are kept in the x and y of a Vec.

cdef struct Search:
    Vec evidence
    Vec mean  # the u for which the nominal state stands: the mean of the density, inside the circle
    StateVector column[2]  # the change of the state with the real and the imaginary part of u

cdef struct ByHeading:  # the change of three residuals with the real and the imaginary part of u
    Vec real, imaginary


cdef inline Vec mean_direction(Vec evidence) noexcept nogil:
    """I₁(κ)/I₀(κ) along the evidence, in a form that is right for small and for large κ = |evidence|."""
    return scale(1 / sqrt(norm2(evidence) + norm(evidence) + 4), evidence)


cdef inline Vec from_world(Search* search, int first, Vec w) noexcept nogil:
    """Make a part of the state u·w, and return its nominal value."""
    store(&search.column[0].e[first], Vec(w.x, w.y, 0))
    store(&search.column[1].e[first], Vec(-w.y, w.x, 0))
    return turned(search.mean, w)


cdef inline Vec part_without_heading(const Search* search, int first, Vec v) noexcept nogil:
    """What a part of the state would be for u = 0. It has come from the IMU alone, so its direction is not known."""
    return along(
        along(v, -search.mean.x, load(&search.column[0].e[first])), -search.mean.y, load(&search.column[1].e[first]))


cdef inline Vec to_world(const Search* search, int first, Vec v) noexcept nogil:
    """The mean of ū·v(u): velocity and position are known in the world even while the frame is not."""
    cdef Vec a = load(&search.column[0].e[first]), b = load(&search.column[1].e[first])
    cdef Vec rest = turned(mirrored(search.mean), part_without_heading(search, first, v))
    return Vec(rest.x + (a.x + b.y) / 2, rest.y + (a.y - b.x) / 2, v.z)


cdef inline void start_search(
    Search* search, State* x, Covariance* c, const Layout* layout, double concentration
) noexcept nogil:
    """From a state whose frame is the world's, to within a heading variance of 1 / concentration."""
    memset(search.column, 0, sizeof(search.column))
    search.evidence = Vec(concentration, 0, 0)
    search.mean = mean_direction(search.evidence)
    store(&x.value.e[VELOCITY], from_world(search, VELOCITY, load(&x.value.e[VELOCITY])))
    if layout.position:
        store(&x.value.e[layout.position], from_world(search, layout.position, load(&x.value.e[layout.position])))
    rescale_error(c, HEADING, 0)


cdef inline void move_mean(Search* search, double* error, Vec mean, int size) noexcept nogil:
    add_scaled(error, mean.x - search.mean.x, search.column[0].e, size)
    add_scaled(error, mean.y - search.mean.y, search.column[1].e, size)
    search.mean = mean


cdef inline void blur_evidence(Search* search, double variance) noexcept nogil:
    """Heading has wandered by this much more."""
    search.evidence = scale(1 / (1 + variance * norm(search.evidence)), search.evidence)


cdef rare propagate_search(
    Search* search, Covariance* c, const Transition* f, const Layout* layout, const HeadingDesign* design
) noexcept nogil:
    """The frame drifts with the gyro. Only a small drift is linear, so the rest goes into the uncertainty of u."""
    cdef double excess = variance_at(c, HEADING) - square(design.known), factor
    cdef int i
    for i in range(2):
        transit(f, layout, search.column[i].e)
    search.evidence = scale(1 - share(f.span, design.memory), search.evidence)
    if excess > 0:
        factor = design.known / sqrt(variance_at(c, HEADING))
        rescale_error(c, HEADING, factor)
        search.column[0].e[HEADING] *= factor
        search.column[1].e[HEADING] *= factor
        blur_evidence(search, excess)


cdef inline ByHeading residual_by_heading(const Search* search, const Jacobian* h, Vec w) noexcept nogil:
    """For a measurement of the vector w in the world. One that does not depend on the world's frame has w = 0."""
    return ByHeading(
        sub(Vec(w.x, w.y, 0), times(h, search.column[0].e)), sub(Vec(-w.y, w.x, 0), times(h, search.column[1].e)))


cdef Vec best_residual(const Search* search, const Jacobian* h, Vec residual, Vec w) noexcept nogil:
    """The residual for the u that the evidence so far favours, but no longer than the u that suits this fix leaves."""
    cdef ByHeading change = residual_by_heading(search, h, w)
    cdef Vec at_zero = along(along(residual, -search.mean.x, change.real), -search.mean.y, change.imaginary)
    cdef Vec u = unit(add(search.evidence, Vec(1e-3, 1e-3, 0)))  # so that rounding does not choose where there is none
    cdef Vec likeliest = along(along(at_zero, u.x, change.real), u.y, change.imaginary)
    cdef double most2 = 4 * square(
        sqrt(horizontal2(at_zero)) - sqrt((horizontal2(change.real) + horizontal2(change.imaginary)) / 2))
    cdef double factor = sqrt(most2 / horizontal2(likeliest)) if horizontal2(likeliest) > most2 else 1
    return Vec(factor * likeliest.x, factor * likeliest.y, residual.z)


cdef rare weigh(
    Search* search, const Jacobian* h, const double* gain, const Whitening* whitener, Vec innovation, Vec w,
    double trust, int size,
) noexcept nogil:
    """Take a whitened innovation. The terms in u² are left out: over north and east they are constant on the circle."""
    cdef ByHeading change = residual_by_heading(search, h, w)
    cdef Vec real = whiten(whitener, change.real), imaginary = whiten(whitener, change.imaginary)
    cdef Vec at_zero = along(along(innovation, -search.mean.x, real), -search.mean.y, imaginary)
    add_triple(search.column[0].e, real, gain, size)
    add_triple(search.column[1].e, imaginary, gain, size)
    at_zero.z = 0
    search.evidence = along(search.evidence, -trust, Vec(dot(at_zero, real), dot(at_zero, imaginary), 0))


cdef inline double held_variance(Vec mean) noexcept nogil:
    """The mean square error of the heading that is held, u = 1. It is π²/3 where nothing is known."""
    cdef double shortfall = 1 - mean.x
    return shortfall * (2 + (M_PI * M_PI / 3 - 2) * shortfall)


cdef inline void turn_level_pair(double* e, Py_ssize_t stride, Vec u) noexcept nogil:
    cdef Vec v = turned(u, Vec(e[0], e[stride], 0))
    e[0], e[stride] = v.x, v.y


cdef inline Quat end_search(Search* search, State* x, Covariance* c, const Layout* layout) noexcept nogil:
    """Turn the frame onto the world's, for the mean u, which must be on the circle. Returns the turn."""
    cdef Vec u = search.mean, back = mirrored(u)
    cdef StateVector by_angle  # how the state, once turned, changes with the angle of u
    cdef int block, first, j, size = layout.size
    set_scaled(by_angle.e, -u.y, search.column[0].e, size)
    add_scaled(by_angle.e, u.x, search.column[1].e, size)
    by_angle.e[HEADING] -= 1
    for block in range(BLOCK_COUNT):
        if BLOCK_TABLE[block].world and in_use(layout, block):
            first = layout.at[block]
            by_angle.e[first] += x.value.e[first + 1]
            by_angle.e[first + 1] -= x.value.e[first]
    add_outer(c, 1 / norm(search.evidence), by_angle.e, size)
    for block in range(BLOCK_COUNT):
        if BLOCK_TABLE[block].world and in_use(layout, block):
            first = layout.at[block]
            turn_level_pair(&x.value.e[first], 1, back)
            for j in range(size):
                turn_level_pair(&c.row[first].e[j], STATES, back)
            for j in range(size):
                turn_level_pair(&c.row[j].e[first], 1, back)
    mirror(c, 0, size)
    cdef Quat turn = about_down(atan2(back.y, back.x))
    x.attitude = mul(turn, x.attitude)
    return turn
