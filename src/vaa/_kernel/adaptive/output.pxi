# From the adaptive filter, which lags, to what the caller sees now: the estimate, its σ, its status and its jumps.

cdef enum:  # as vaa.Status
    STARTING
    HEADING_UNKNOWN
    TRACKING
    COASTING
    RECOVERING
    GRAVITY_ONLY

cdef struct Report:  # a row of an estimate's track
    double t
    Vec std
    Sample bias
    double excitation
    double status

cdef struct Output:
    Placement placement
    Report report
    bint levelling  # no attitude was given, so until the seed the mean specific force is taken as the vertical
    bint heading_known
    bint blending
    double blend_until, heard_at
    int64_t jump_count
    Vec last_jump


cdef inline double unknown_std() noexcept nogil:
    """Of an angle that could be anything."""
    return M_PI / sqrt(3)


cdef inline int status_of(bint lost, bint unaided, bint coasting, bint heading_known) noexcept nogil:
    if lost:
        return RECOVERING
    if unaided:
        return GRAVITY_ONLY
    if coasting:
        return COASTING
    return TRACKING if heading_known else HEADING_UNKNOWN


cdef inline double variance_ahead(const Filter* f, const Config* config, const Interval* lead) noexcept nogil:
    """What each axis adds over `lead`, the time by which the present is ahead of the filter."""
    if f.mode == UNSEEDED:
        return 0
    cdef double bias = 0
    cdef int i
    for i in range(GYRO_BIAS, GYRO_BIAS + 3):
        bias += f.covariance.p[i][i] / 3
    return (gyro_density(f, config, lead) + bias * lead.span) * lead.span + square(f.lost_by)


cdef inline Vec capped_std(Vec variance) noexcept nogil:
    return Vec(
        sqrt(clamp(variance.x, 0, square(unknown_std()))), sqrt(clamp(variance.y, 0, square(unknown_std()))),
        sqrt(clamp(variance.z, 0, square(unknown_std()))),
    )


cdef inline Quat levelled(Quat q, Pose integral) noexcept nogil:
    """The attitude near q for which the mean specific force in the IMU's integral points up."""
    return mul(exp_quat(arc(rotate(mul(q, conjugate(integral.q)), integral.v), up())), q)


cdef inline void hear_fix(Output* out, const Design* design, double now) noexcept nogil:
    if out.report.status == COASTING or out.report.status == GRAVITY_ONLY:
        out.blending, out.blend_until = True, now + design.blend_time
    out.heard_at = now


cdef inline bint publish(Output* out, Filter* f, const Config* config, Row now) noexcept nogil:
    """Carry the filter to the newest sample, and make that the estimate. Returns whether the attitude jumped."""
    cdef const Design* design = &config.design
    cdef Interval lead = interval_to(f, now.t, now.pose)
    cdef Nominal x = Nominal(Pose(f.x.pose.q, velocity_in_world(f)), f.x.bias)
    cdef Vec velocity = x.pose.v
    carry(&x, &lead, config.gravity)
    out.levelling = out.levelling and f.mode == UNSEEDED
    if f.mode == UNSEEDED:
        x.pose.v = velocity
    if out.levelling:
        x.pose.q = levelled(x.pose.q, now.pose)

    cdef Quat shown = mul(out.placement.pose.q, now.pose.q)
    cdef Vec step = turn_between(shown, x.pose.q), behind = zero()
    cdef double size = norm(step), elapsed = now.t - out.report.t
    cdef double most = min(max(design.blend_rate, size / design.blend_memory) * elapsed, design.blend_step)
    if f.mode == UNSEEDED:
        out.blending = False
    elif out.blending and size > most:
        behind, step = scale(1 - most / size, step), scale(most / size, step)
        x.pose.q = mul(exp_quat(step), shown)
    elif now.t > out.blend_until:
        out.blending = False
    out.placement = placement_of(Pose(nearest_sign(x.pose.q, shown), x.pose.v), now.t, now.pose)

    cdef double more = variance_ahead(f, config, &lead)
    cdef Vec std = capped_std(add(
        attitude_variance(f), Vec(more + square(behind.x), more + square(behind.y), more + square(behind.z))))
    out.heading_known = f.mode == LOCKED and std.z < (design.unknown if out.heading_known else design.known)
    cdef int status = status_of(f.lost_by > 0, f.unaided, now.t - out.heard_at > design.silence, out.heading_known)
    if f.mode == UNSEEDED:
        status = RECOVERING if f.recovering else STARTING
    out.report = Report(now.t, std, f.x.bias, sqrt(f.excitation2), status)
    if f.t >= f.removal.changed_at:
        f.removal = Removal(now.t, f.removal.new, f.x.bias)

    if norm2(step) <= square(config.settings.jump_angle):
        return False
    out.jump_count, out.last_jump = out.jump_count + 1, step
    return True
