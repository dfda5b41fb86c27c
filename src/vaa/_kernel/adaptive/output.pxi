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
    Vec position  # at report.t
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


cdef inline double variance_ahead(const Filter* f, double span) noexcept nogil:
    """What each axis adds over the time by which the present is ahead of the filter."""
    if f.mode == UNSEEDED:
        return 0
    cdef Vec bias = variances_at(&f.covariance, GYRO_BIAS)
    return (
        (f.noise.gyro + (bias.x + bias.y + bias.z) / 3 * span) * span + f.faults.gyro.pending
        + square(f.watchdog.lost_by))


cdef inline Vec capped_std(Vec variance) noexcept nogil:
    return Vec(
        sqrt(clamp(variance.x, 0, square(unknown_std()))), sqrt(clamp(variance.y, 0, square(unknown_std()))),
        sqrt(clamp(variance.z, 0, square(unknown_std()))),
    )


cdef inline Quat levelled(Quat q, Pose integral) noexcept nogil:
    """The attitude near q for which the mean specific force in the IMU's integral points up."""
    return mul(exp_quat(arc(rotate(mul(q, conjugate(integral.q)), integral.v), up())), q)


cdef inline double turn_if_calibrated(const Filter* f, const Config* config) noexcept nogil:
    """The turn of heading that follows if the gyro has next to no bias, times the chance of that.

    Half of all gyros are taken to be so calibrated. The filter assumes the other kind, so that it is never tied to
    the wrong guess. The odds are the ratio of the density of no bias now to what it was at the start.
    The turn stays within σ, in case the guess is wrong, and fades out as a calibration ages.
    """
    cdef double fresh = 1 - (f.t - f.seeded_at) / (2 * config.design.noise.memory)
    if f.mode != LOCKED or fresh <= 0:
        return 0
    cdef double raw = square(config.settings.gyro_bias_std)
    cdef double fine = (
        square(config.design.output.calibrated) * raw + square(config.settings.gyro_bias_walk) * (f.t - f.seeded_at))
    cdef Mat b = block_at(&f.covariance, GYRO_BIAS)
    b.x.x, b.y.y, b.z.z = b.x.x + fine, b.y.y + fine, b.z.z + fine
    cdef Mat adjugate = Mat(cross(b.y, b.z), cross(b.z, b.x), cross(b.x, b.y))
    cdef double determinant = dot(b.x, adjugate.x)
    if not (raw > 0 and determinant > 0):
        return 0
    cdef Vec pull = scale(1 / determinant, apply(adjugate, f.x.bias.gyro))
    cdef double odds = sqrt(raw * raw * raw / determinant) * exp(-min(dot(f.x.bias.gyro, pull), 200) / 2)
    cdef double turn = -odds / (1 + odds) * dot(load(&f.covariance.row[HEADING].e[GYRO_BIAS]), pull)
    cdef double std = sqrt(max(variance_at(&f.covariance, HEADING), 0))
    return fresh * clamp(turn, -std, std)


cdef inline void hear_fix(Output* out, const OutputDesign* design, double now) noexcept nogil:
    if out.report.status == COASTING or out.report.status == GRAVITY_ONLY:
        out.blending, out.blend_until = True, now + design.blend_time
    out.heard_at = now


cdef inline bint publish(Output* out, Filter* f, const Config* config, const History* history) noexcept nogil:
    """Carry the filter to the newest sample, and make that the estimate. Returns whether the attitude jumped."""
    cdef const Design* design = &config.design
    cdef Row now = newest(history)
    cdef Interval lead = interval_to(f, history, now)
    cdef Nominal x = in_world(f), start = x
    cdef Transition unused
    carry(&x, &unused, &f.calibration, &lead, config.gravity)
    cdef double turn = turn_if_calibrated(f, config)
    if turn:
        x.pose.q = mul(about_down(turn), x.pose.q)
    out.levelling = out.levelling and f.mode == UNSEEDED
    if f.mode == UNSEEDED:
        x.pose.v, x.position = start.pose.v, along(start.position, lead.span, start.pose.v)
    if out.levelling:
        x.pose.q = levelled(x.pose.q, now.pose)

    # When fixes return, the output closes on the filter with a time constant of 1 s, and no slower than blend_rate.
    cdef Quat shown = mul(out.placement.pose.q, now.pose.q)
    cdef Vec step = turn_between(shown, x.pose.q), behind = zero()
    cdef double size, most
    out.blending = out.blending and f.mode != UNSEEDED
    if out.blending:
        size = norm(step)
        most = min(max(design.output.blend_rate, size) * (now.t - out.report.t), design.output.blend_step)
        if size > most:
            behind, step = scale(1 - most / size, step), scale(most / size, step)
            x.pose.q = mul(exp_quat(step), shown)
        elif now.t > out.blend_until:
            out.blending = False
    out.placement, out.position = placement_of(
        Pose(nearest_sign(x.pose.q, shown), x.pose.v), now.t, now.pose), x.position

    cdef double more = variance_ahead(f, lead.span)
    cdef Vec std = capped_std(add(attitude_variance(f), add(Vec(more, more, more), each(behind, behind))))
    out.heading_known = f.mode == LOCKED and std.z < (
        design.heading.unknown if out.heading_known else design.heading.known)
    cdef int status = status_of(
        f.watchdog.lost_by > 0 or more > square(design.watchdog.lost), f.unaided,
        now.t - out.heard_at > design.unaided.silence, out.heading_known)
    if f.mode == UNSEEDED:
        status = RECOVERING if f.recovering else STARTING
    out.report = Report(now.t, std, f.x.bias, sqrt(f.excitation.power), status)

    if norm2(step) <= square(config.settings.jump_angle):
        return False
    out.jump_count, out.last_jump = out.jump_count + 1, step
    return True


cdef inline Vec position_now(const Output* out, double gravity, const History* history) noexcept nogil:
    """The last report's, and the integral of the velocity since."""
    cdef Row start = row(history, locate(history, out.report.t)), end = newest(history)
    cdef Vec ends = add(
        placed(out.placement, gravity, start.t, start.pose).v, placed(out.placement, gravity, end.t, end.pose).v)
    return add(
        along(out.position, (end.t - start.t) / 2, ends), rotate(out.placement.pose.q, bow_of(history, start, end)))
