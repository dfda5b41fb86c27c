# How the filter moves through the IMU's increments.

cdef inline Pose integral_within(const History* history, int64_t n, double t) noexcept nogil:
    """W(t), on the chord of the step that ends at row n. What that misses is made good by the next increment."""
    cdef Row after = row(history, n)
    if t >= after.t or n == history.first:
        return after.pose
    cdef Row before = row(history, n - 1)
    cdef double back = (after.t - t) / (after.t - before.t)
    return Pose(
        normalise(sub_quat(after.pose.q, scale_quat(back, sub_quat(after.pose.q, before.pose.q)))),
        toward(after.pose.v, back, before.pose.v))


cdef inline Vec bow_of(const History* history, Row start, Row end) noexcept nogil:
    """The integral of W's velocity between two times, less that of its chord."""
    cdef Vec total = zero()
    cdef Row before = start, after
    cdef int64_t n
    for n in range(locate(history, start.t), history.end):
        after = row(history, n)
        if after.t >= end.t:
            break
        total = along(
            total, (after.t - before.t) / 2, add(sub(before.pose.v, start.pose.v), sub(after.pose.v, end.pose.v)))
        before = after
    return along(total, (end.t - before.t) / 2, sub(before.pose.v, start.pose.v))


cdef inline Interval interval_to(const Filter* f, const History* history, Row end) noexcept nogil:
    cdef const Removal* removal = &f.removal
    cdef double span = end.t - f.t, early = clamp(removal.changed_at - f.t, 0, span)
    cdef Vec bow = zero()
    if has_positions(f):
        bow = rotate(conjugate(f.integral.q), bow_of(history, Row(f.t, f.integral), end))
    return Interval(span, between(f.integral, end.pose), bow, Sample(
        along(scale(early, removal.old.gyro), span - early, removal.new.gyro),
        along(scale(early, removal.old.accel), span - early, removal.new.accel),
    ))


cdef inline Vec denoised(Vec mean, Vec local, double variance) noexcept nogil:
    """A value of the moment, as far as it stands out of its noise from the mean. Noise would pass for information."""
    cdef double signal = square(norm2(sub(local, mean)))
    return toward(mean, signal / (signal + square(6 * variance)), local) if signal > 0 else mean


cdef inline double mean_around(Sample* mean, const History* history, int64_t n, double h, double time) noexcept nogil:
    """The rate, and the force in the frame of W, over the step h to row n and about `time` more on each side.

    Where the later rows have not yet come, earlier ones stand in. Returns 1 / their span.
    """
    cdef int64_t last, reach = 2 * <int64_t>min(time / h + 1e-6, <double>MOST_ROWS)
    cdef Row before, after
    while True:  # more than once only where the rows are unevenly spaced
        reach //= 2
        last = min(n + reach, history.end - 1)
        before, after = row(history, max(last - 2 * reach - 1, history.first)), row(history, last)
        if reach == 0 or after.t - before.t < 4 * time:
            break
    cdef double rate = 1 / (after.t - before.t) if after.t > before.t else 0
    mean.gyro = scale(rate, rotation_of(mul(conjugate(before.pose.q), after.pose.q)))
    mean.accel = scale(rate, sub(after.pose.v, before.pose.v))
    return rate


cdef inline void note_motion(Filter* f, const StepDesign* design, const History* history, int64_t n) noexcept nogil:
    """Find the rate and the force at the end of a step, which is within the one to row n.

    Both means are centred there. One of the past alone would share its noise with the residual, and bias the delay.
    """
    cdef double h = row(history, n).t - row(history, n - 1).t if n > history.first else INFINITY
    cdef Sample local, mean
    cdef double rate = mean_around(&local, history, n, h, design.window)
    mean_around(&mean, history, n, h, max(f.step.interval.span / 2, design.window))
    f.step.rate = denoised(mean.gyro, local.gyro, f.noise.roughness.gyro * rate)
    f.step.force = rotate(conjugate(f.integral.q), denoised(mean.accel, local.accel, f.noise.roughness.accel * rate))


cdef inline Vec coherent_part(Vec force, Vec slow, double coherence) noexcept nogil:
    """The horizontal force that is real. Its slow part always is, as little noise is left in that."""
    return Vec(slow.x + coherence * (force.x - slow.x), slow.y + coherence * (force.y - slow.y), 0)


cdef inline double unaided_force2(const Filter* f, const UnaidedDesign* design) noexcept nogil:
    return square(design.calm) + min(f.excitation.power, square(design.rough))


cdef inline Vec second_order_force(const Filter* f, double gravity) noexcept nogil:
    """The variance of the force that the linear model leaves out, where the errors of attitude are large."""
    cdef Vec attitude = attitude_variance(f)
    cdef double tilt = attitude.x + attitude.y, heading = variance_at(&f.covariance, HEADING)
    cdef double level = heading * (square(gravity) * tilt / 4 + f.excitation.power * heading)
    return Vec(level, level, square(gravity * tilt))


cdef inline double force_variance(const Covariance* c, const Transition* f) noexcept nogil:
    """Of the horizontal force in a step, from the errors of tilt and of the accelerometer's bias."""
    cdef Mat bias = block_at(c, ACCEL_BIAS), push = f.push_by_force
    cdef Vec north = Vec(push.x.x, push.y.x, push.z.x), east = Vec(push.x.y, push.y.y, push.z.y)
    cdef double both = dot(east, load(&c.row[ATTITUDE].e[ACCEL_BIAS])) - dot(
        north, load(&c.row[ATTITUDE + 1].e[ACCEL_BIAS]))
    cdef double total = (
        f.force.z * (f.force.z * (variance_at(c, ATTITUDE) + variance_at(c, ATTITUDE + 1)) + 2 * both)
        + dot(north, apply(bias, north)) + dot(east, apply(bias, east)))
    return total / square(f.span) if total > 0 else 0


cdef inline void step_filter(Filter* f, const Config* config, const History* history, double t) noexcept nogil:
    """Move to time t or, if the body turns too far by then for one linear step, part of the way."""
    cdef const Design* design = &config.design
    cdef int64_t n = locate(history, t)
    cdef Pose integral = integral_within(history, n, t)
    while (
        dot_quat(f.integral.q, integral.q) < 1 - square(design.step.turn) / 8 and t - f.t > 4 * design.step.window
        and n > history.first and row(history, n - 1).t > f.t
    ):
        t = (f.t + t) / 2
        n = locate(history, t)
        integral = integral_within(history, n, t)

    cdef Step* step = &f.step
    cdef double span = t - f.t
    cdef Roughness rough
    if measure_roughness(&rough, history, design, n, f.t):
        follow_roughness(&f.noise, design, rough, span)
    step.interval = interval_to(f, history, Row(t, integral))
    step.velocity.variance = step.position.variance = step.heading.variance = zero()
    step.field.variance = step.rest.variance = 0
    step.velocity_jumped = step.position_jumped = False
    step.suspect = f.watchdog.lost_for > 0

    cdef Nominal before = f.x
    cdef Transition transition
    carry(&f.x, &transition, &f.calibration, &step.interval, config.gravity)
    f.t, f.integral = t, integral
    note_motion(f, &design.step, history, n)
    cdef Vec swing = rotate(f.x.pose.q, cross(step.rate, f.calibration.lever_arm))
    gather(&f.watchdog, add(transition.force, sub(swing, f.swing)), span)
    f.swing = swing
    if f.mode != UNSEEDED:
        follow_excitation(&f.excitation, &design.heading, transition.force, span)
    process_noise(&step.variances, &step.learned, &f.noise, config, &transition, f.excitation.power)
    charge_faults(&step.variances, &f.faults, config, &transition, t)
    step.level, step.coherence = f.noise.learning.level, 1
    if f.mode == UNSEEDED:
        f.x.pose.v, f.x.position = before.pose.v, along(before.position, span, before.pose.v)
        blur_evidence(&f.search, step.variances.e[HEADING])
        return

    if f.unaided:
        step.coherence = 0
        show_heading_by(&transition, zero())
        add_part(step.variances.e, VELOCITY, 1, unaided_force2(f, &design.unaided) * span, Vec(1, 1, 1))
    else:
        step.coherence = coherence(
            &f.excitation, &f.noise, &design.heading,
            force_variance(&f.covariance, &transition) if f.mode == LOCKED else 0)
        show_heading_by(&transition, coherent_part(transition.force, scale(span, f.excitation.slow), step.coherence))
        if has_positions(f):  # each call has loops of its own
            age_learning(&f.noise.learning, &design.noise, &step.learned, config.gravity, span, True)
        else:
            age_learning(&f.noise.learning, &design.noise, &step.learned, config.gravity, span, False)
    f.bias_wander += step.variances.e[GYRO_BIAS]
    cdef Vec left_out = scale(span, second_order_force(f, config.gravity))
    add_part(step.variances.e, VELOCITY, 1, 1, left_out)
    propagate(&f.covariance, &transition, &step.variances)
    add_part(step.variances.e, VELOCITY, 1, -1, left_out)  # the smoother is linearised anew

    if step.variances.e[ATTITUDE] > 0 and tilt_variance(f) > square(design.heading.widest):
        start_again(f, config, 1 / heading_variance(f) if f.mode == LOCKED else 0)
    elif f.mode == SEARCHING:
        age_search(&f.search, &f.covariance, &transition, &design.heading)
    elif variance_at(&f.covariance, HEADING) > square(design.heading.widest):
        begin_search(f, 1 / variance_at(&f.covariance, HEADING))
