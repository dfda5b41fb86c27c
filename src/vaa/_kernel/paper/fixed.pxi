# The paper's correction (Theorem 4.2), integrated in closed form, and the magnetometer's. Write y = v - z, ŷ = v̂ - z.

cdef double COMPASS_SETTLED = magnetic.SETTLED, COMPASS_UNAIDED = magnetic.UNAIDED

cdef struct Fixed:
    Placement placement
    Vec z  # at placement.t; it falls with gravity, as v̂ does
    double started_at, corrected_at
    bint aided  # this segment has had a fix
    bint velocity_given, z_given
    bint has_pair
    Vec y_hat, y  # at the last fix, for the magnetometer; ŷ turns with every correction of R̂
    Field field
    SecondPair second


cdef inline Quat closing(Vec axis, double cosine, double size, double amount) noexcept nogil:
    """The turn by which an angle θ closes under θ' = -r sin θ, where r integrates to `amount`.

    `axis` and `cosine` are sin θ along the axis and cos θ, both times `size`. The solution is
    tan(θ⁺/2) = tan(θ/2) exp(-amount), so the turn by θ - θ⁺ follows from half angles, with no trigonometry.
    """
    cdef double longer = size + fabs(cosine)
    if norm2(axis) <= 1e-200 * square(longer) + 1e-250:  # both 0 and π are equilibria
        return identity()
    axis = scale(1 / longer, axis)  # as long as tan(θ/2), or its inverse where that is the smaller
    cdef double rest = exp(-amount), near = 1 + rest * norm2(axis) if cosine > 0 else norm2(axis) + rest
    axis = scale(1 - rest, axis)
    return normalise(Quat(near, axis.x, axis.y, axis.z))


cdef inline Vec z_at(const Fixed* f, double gravity, double t) noexcept nogil:
    return add_down(f.z, gravity * (t - f.placement.t))


cdef inline void start_fixed(Fixed* f, double t, Pose estimate, Vec z) noexcept nogil:
    f.placement, f.z = Placement(t, estimate), z
    f.started_at = f.corrected_at = t
    f.aided = f.has_pair = f.field.known = False


cdef inline void turn_fixed(Fixed* f, Quat turn, double t, Pose integral, Vec y_hat, Vec z) noexcept nogil:
    """R̂ ← D R̂ and v̂ ← z + D ŷ, at time t."""
    cdef Quat q = f.placement.pose.q
    f.placement = Placement(t, Pose(renormalise(mul(turn, q)), add(z, rotate(turn, sub(y_hat, rotate(q, integral.v))))))
    f.z = z
    if f.has_pair:
        f.y_hat = rotate(turn, f.y_hat)
    follow(&f.field, turn)


cdef inline Quat second_turn(const SecondPair* pair, const Gains* gains, Quat q, double span) noexcept nogil:
    """The turn that closes ŷ₂ onto y₂, where q takes W's frame to the estimate's. It fades where they are short."""
    cdef Vec y = sub(pair.measured.fast, pair.measured.slow)
    cdef Vec y_hat = rotate(q, sub(pair.integrated.fast, pair.integrated.slow))
    cdef double size = sqrt(norm2(y) * norm2(y_hat))
    return closing(cross(y_hat, y), dot(y_hat, y), size, gains.r * span * size / (size + square(gains.epsilon)))


cdef inline Vec correct_fixed(Fixed* f, const Config* config, double t, Pose integral, Vec v) noexcept nogil:
    """Apply a fix that was true at t, held since the one before. Returns its innovation."""
    cdef Pose estimate = placed(f.placement, config.gravity, t, integral)
    cdef Vec z = z_at(f, config.gravity, t), shift
    if not f.aided:
        shift = sub(Vec(v.x, v.y, estimate.v.z if isnan(v.z) else v.z), estimate.v)
        if not f.velocity_given:
            estimate.v = add(estimate.v, shift)
            z = z if f.z_given else add(z, shift)
    cdef Vec innovation = sub(v, estimate.v), y = sub(v, z), y_hat = sub(estimate.v, z)
    if isnan(v.z):
        y.z = upward_part(y, y_hat)
    if config.gains.k * (f.corrected_at - f.started_at) >= COMPASS_SETTLED:
        f.has_pair, f.y_hat, f.y = True, y_hat, y

    # y and ŷ shrink by λ = exp(-kT), and ŷ turns toward y in their plane at the rate c |y| |ŷ| sin θ.
    cdef const Gains* gains = &config.gains
    cdef double span = t - f.corrected_at, shrink = -expm1(-gains.k * span)  # 1 - λ
    cdef double size = sqrt(norm2(y) * norm2(y_hat)), amount = size * (gains.c * shrink * (2 - shrink) / (2 * gains.k))
    cdef Quat turn = closing(cross(y_hat, y), dot(y_hat, y), size, amount)
    if config.two_pair and f.aided:
        filter_second_pair(&f.second, config, t, span, integral.v, v)
        turn = mul(second_turn(&f.second, gains, mul(turn, f.placement.pose.q), span), turn)
    elif config.two_pair:
        start_second_pair(&f.second, t, integral.v, v)
    turn_fixed(f, turn, t, integral, scale(1 - shrink, y_hat), along(z, shrink, y))
    f.corrected_at, f.aided = t, True
    return innovation


cdef inline Mat triad(Vec first, Vec second) noexcept nogil:
    cdef Vec normal = unit(cross(first, second))
    return Mat(first, normal, cross(first, normal))


cdef inline double heading_error(Vec w, Vec y_hat, Vec y, double declination) noexcept nogil:
    """The turn about the vertical in the E = R̂ Rᵀ that takes y to ŷ and the Earth's field to w; 0 if not unique."""
    if norm2(y_hat) == 0 or norm2(y) == 0:
        return 0
    w, y_hat, y = unit(w), unit(y_hat), unit(y)
    # The field is a unit vector b in the plane of north and down, with b·y = w·ŷ. There are two; it must point north.
    cdef Vec north = Vec(cos(declination), sin(declination), 0)
    cdef double ahead = dot(y, north), cosine = dot(w, y_hat), length2 = ahead * ahead + y.z * y.z
    if length2 - cosine * cosine <= 1e-6:
        return 0
    cdef double sine = sqrt(length2 - cosine * cosine)
    if (cosine * ahead - sine * y.z > 0) == (cosine * ahead + sine * y.z > 0):
        return 0
    sine = copysign(sine, -y.z)
    cdef Vec field = scale(
        1 / length2, add_down(scale(cosine * ahead - sine * y.z, north), cosine * y.z + sine * ahead))
    cdef Mat seen = triad(y_hat, w), true = triad(y, field)
    cdef Vec ex = apply(seen, apply_transposed(true, Vec(1, 0, 0)))
    cdef Vec ey = apply(seen, apply_transposed(true, Vec(0, 1, 0)))
    return atan2(ex.y - ey.x, ex.x + ey.y)


cdef rare correct_fixed_heading(
    Fixed* f, const Config* config, double t, Pose integral, Vec field
) noexcept nogil:
    """Turn R̂ and ŷ about the vertical by part of E's own heading error, which cannot raise the Lyapunov value."""
    cdef Pose estimate = placed(f.placement, config.gravity, t, integral)
    cdef Vec z = z_at(f, config.gravity, t), y_hat = sub(estimate.v, z), w = rotate(estimate.q, field)
    cdef double span = sample_span(&f.field, t), error
    if not accept_sample(&f.field, t, w):
        return
    if not f.aided and t - f.started_at >= COMPASS_UNAIDED:
        error = heading_error(w, y_hat, up(), config.declination)
    elif f.has_pair:
        error = heading_error(w, f.y_hat, f.y, config.declination)
    else:
        return
    cdef Quat turn = closing(Vec(0, 0, -sin(error)), cos(error), 1, config.gains.m * span)
    turn_fixed(f, turn, t, integral, y_hat, z)
