# From the adaptive filter, which lags, to what the caller sees now: the estimate, its σ, its status and its jumps.

cdef enum:  # as vaa.Status
    STARTING
    HEADING_UNKNOWN
    TRACKING
    COASTING
    RECOVERING
    GRAVITY_ONLY

cdef enum:
    MODEL_FAILED = 16  # the bit of a report's trouble that follows those of the smoother's kinds of step

cdef struct Report:  # a row of an estimate's track
    double t
    Vec std
    Sample bias
    double excitation
    double status
    Vec velocity_std, position_std
    Vec wind
    double trouble

cdef struct Jumps:  # of the attitude, the velocity or the position
    int64_t count
    Vec last
    double unread_at  # the time of `last`, until the caller has read it

cdef struct Output:
    Placement placement
    Report report
    Vec position  # at report.t
    bint positioned
    bint levelling  # no attitude was given, so until the seed the mean specific force is taken as the vertical
    bint heading_known
    bint blending
    double blend_until, heard_at
    Jumps jumps[3]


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
    cdef Vec pull = scale(1 / determinant, apply(adjugate, vector_at(f, GYRO_BIAS)))
    cdef double odds = sqrt(raw * raw * raw / determinant) * exp(-min(dot(vector_at(f, GYRO_BIAS), pull), 200) / 2)
    cdef double turn = -odds / (1 + odds) * dot(load(&f.covariance.row[HEADING].e[GYRO_BIAS]), pull)
    cdef double std = sqrt(max(variance_at(&f.covariance, HEADING), 0))
    return fresh * clamp(turn, -std, std)


cdef inline void hear_fix(Output* out, const OutputDesign* design, double now) noexcept nogil:
    if out.report.status == COASTING or out.report.status == GRAVITY_ONLY:
        out.blending, out.blend_until = True, now + design.blend_time
    out.heard_at = now


cdef inline double receiver_variance(const Noise* noise) noexcept nogil:
    """The state follows the receiver's slow error, so the covariance leaves that out."""
    return noise.position_variance * min(noise.learning.factor.of[POSITION_WANDER], 1)


cdef inline Vec variance_in_world(const Filter* f, int first) noexcept nogil:
    """Of the velocity or the position. While heading is sought, what the IMU alone has added may point anywhere."""
    cdef Vec variance = variances_at(&f.covariance, first)
    cdef double level
    if f.mode == SEARCHING:
        level = (variance.x + variance.y) / 2 + (1 - norm2(f.search.mean)) * horizontal2(
            part_without_heading(&f.search, first, vector_at(f, first)))
        variance.x = variance.y = level
    return variance


cdef inline void report_motion(
    Report* report, const Filter* f, const Config* config, const Transition* lead, Vec attitude
) noexcept nogil:
    """The σ of velocity and position at the end of `lead`, for these variances of attitude. Errors add up in full."""
    cdef double span = lead.span, force2 = norm2(lead.force), tilt = attitude.x + attitude.y
    cdef double sensor = (f.noise.accel + variance_at(&f.covariance, ACCEL_BIAS) * span) * span + f.faults.accel.pending
    cdef double level = force2 * tilt / 2 + horizontal2(lead.force) * min(attitude.z, 2) + sensor
    cdef Vec growth = roots(Vec(level, level, horizontal2(lead.force) * tilt + sensor))
    cdef Vec velocity = add(roots(variance_in_world(f, VELOCITY)), all_axes(f.silence.velocity_std))
    if f.mode == UNSEEDED:  # The last fix is held, and the vehicle may have accelerated at 1 g since.
        velocity = all_axes(f.silence.velocity_std + min(
            config.settings.velocity_std + 10 * (silent_for(f) + span + config.design.step.longest),
            config.design.unaided.any_speed))
        growth = zero()
    report.velocity_std, report.position_std = add(velocity, growth), all_axes(NAN)
    if not f.positioned:
        return
    cdef Vec by_delay = sub(vector_at(f, VELOCITY), f.step.motion.velocity)
    cdef Vec position = along(
        variance_in_world(f, f.layout.position), receiver_variance(&f.noise),
        Vec(1, 1, square(config.design.noise.vertical_fix)))
    position = along(position, variance_at(&f.covariance, DELAY), each(by_delay, by_delay))
    report.position_std = along(
        add(roots(position), all_axes(f.silence.position_std)), span, along(velocity, 0.5, growth))


cdef inline void report_wind(
    Report* report, const double* value, const Layout* layout, bint heading_known
) noexcept nogil:
    cdef int at = layout.at[WIND] if heading_known else 0
    report.wind = Vec(value[at], value[at + 1], 0) if at else all_axes(NAN)


cdef inline Vec position_by_chord(const Output* out, double gravity, Row start, Row end) noexcept nogil:
    """The last report's position, carried on by the mean of the velocities at both ends."""
    cdef Vec ends = add(
        placed(out.placement, gravity, start.t, start.pose).v, placed(out.placement, gravity, end.t, end.pose).v)
    return along(out.position, (end.t - start.t) / 2, ends)


cdef inline Vec position_now(const Output* out, double gravity, const History* history) noexcept nogil:
    """The last report's, and the integral of the velocity since."""
    cdef Row start = row(history, locate(history, out.report.t)), end = newest(history)
    cdef Vec curvature = rotate(out.placement.pose.q, curvature_of(history, start, end, history.end - 1))
    return add(position_by_chord(out, gravity, start, end), curvature)


cdef inline bint count_jump(Jumps* jumps, Vec step, double most, double t) noexcept nogil:
    """The velocity and the position of one fix may each bring a step. Whoever reads after both gets their sum."""
    if norm2(step) <= square(most):
        return False
    jumps[0] = Jumps(jumps.count + 1, add(jumps.last, step) if jumps.unread_at == t > -INFINITY else step, t)
    return True


cdef inline bint publish(Output* out, Filter* f, const Config* config, const History* history) noexcept nogil:
    """Carry the filter to the newest sample, and make that the estimate. Returns whether the attitude jumped."""
    cdef const Design* design = &config.design
    cdef Row now = newest(history)
    cdef Interval lead = interval_to(f, history, now, history.end - 1)
    cdef Navigation x = in_world(f), start = x
    cdef Transition transition
    integrate(&x, &transition, f.x.value.e, f.x.value.e, NULL, &f.layout, &lead, config.gravity)
    cdef Navigation carried = x
    cdef double turn = turn_if_calibrated(f, config)
    if turn:
        x.pose.q = mul(about_down(turn), x.pose.q)
    out.levelling = out.levelling and f.mode == UNSEEDED
    if f.mode == UNSEEDED:
        x.pose.v, x.position = start.pose.v, along(start.position, lead.span, start.pose.v)
    if out.levelling:
        x.pose.q = levelled(x.pose.q, now.pose)

    # When fixes return, the output closes on the filter with a time constant of 1 s, and no slower than blend_rate.
    cdef Pose shown = placed(out.placement, config.gravity, now.t, now.pose)
    cdef Vec step = turn_between(shown.q, x.pose.q), behind = zero()
    cdef double size, most
    out.blending = out.blending and f.mode != UNSEEDED
    if out.blending:
        size = norm(step)
        most = min(max(design.output.blend_rate, size) * (now.t - out.report.t), design.output.blend_step)
        if size > most:
            behind, step = scale(1 - most / size, step), scale(most / size, step)
            x.pose.q = mul(exp_quat(step), shown.q)
        elif now.t > out.blend_until:
            out.blending = False
    count_jump(&out.jumps[1], sub(x.pose.v, shown.v), config.settings.jump_speed, now.t)
    cdef double distance = config.settings.jump_distance
    cdef Vec roughly = position_by_chord(out, config.gravity, row(history, locate(history, out.report.t)), now)
    if out.positioned and norm2(sub(x.position, roughly)) > square(distance / 2):
        count_jump(&out.jumps[2], sub(x.position, position_now(out, config.gravity, history)), distance, now.t)
    out.placement = placement_of(Pose(nearest_sign(x.pose.q, shown.q), x.pose.v), now.t, now.pose)
    out.position, out.positioned = x.position, f.positioned

    cdef double more = variance_ahead(f, lead.span)
    cdef Vec variance = along(
        add(all_axes(more), each(behind, behind)), doubt_factor(f, &design.gate), attitude_variance(f))
    cdef Vec std = capped_std(variance)
    out.heading_known = f.mode == LOCKED and std.z < (
        design.heading.unknown if out.heading_known else design.heading.known)
    cdef int status = status_of(
        f.watchdog.lost_by > 0 or more > square(design.watchdog.lost), f.silence.unaided,
        now.t - out.heard_at > design.unaided.silence, out.heading_known)
    if f.mode == UNSEEDED:
        status = RECOVERING if f.recovering else STARTING
    cdef Report* report = &out.report
    report.t, report.std, report.bias, report.status = now.t, std, biases(f.x.value.e), status
    report.excitation, report.trouble = sqrt(f.excitation.power), 0
    report_motion(report, f, config, &transition, variance)
    report_wind(report, f.x.value.e, &f.layout, f.mode == LOCKED)
    if journalling():
        journal_report(f, report[0], start, carried, x)
    return count_jump(&out.jumps[0], step, config.settings.jump_angle, -INFINITY)


cdef inline void doubt_report(Report* report, const Design* design) noexcept nogil:
    """The input is wrong, so whatever the filter believes, the estimate is lost."""
    report.status = RECOVERING if report.status != STARTING else STARTING
    report.std = larger(report.std, Vec(design.watchdog.lost, design.watchdog.lost, unknown_std()))
