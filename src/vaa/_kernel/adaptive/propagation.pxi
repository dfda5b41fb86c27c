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


cdef inline Vec twice_the_area(const double* rows, Py_ssize_t vectors, Vec level) noexcept nogil:
    """Under W's velocity and above `level`, by trapezoids, over that many whole vectors of steps between rows."""
    cdef Wide h, x = four(0, 0, 0, 0), y = x, z = x
    cdef const double* p
    cdef Py_ssize_t j
    for j in range(vectors):
        p = rows + WIDTH * j
        h = wide(p + 7 * COLUMN + 1)[0] - wide(p + 7 * COLUMN)[0]
        x += h * (wide(p + 4 * COLUMN)[0] + wide(p + 4 * COLUMN + 1)[0] - 2 * level.x)
        y += h * (wide(p + 5 * COLUMN)[0] + wide(p + 5 * COLUMN + 1)[0] - 2 * level.y)
        z += h * (wide(p + 6 * COLUMN)[0] + wide(p + 6 * COLUMN + 1)[0] - 2 * level.z)
    return Vec(sum_of_lanes(x), sum_of_lanes(y), sum_of_lanes(z))


cdef inline Vec curvature_of(const History* history, Row start, Row end, int64_t last) noexcept nogil:
    """The integral of W's velocity between two times, less that of its chord.

    `last` is the first row at or after the end.
    """
    cdef Vec total = zero(), level = toward(start.pose.v, 0.5, end.pose.v)
    cdef Row before = start, after
    cdef int64_t vectors, n = locate(history, start.t)
    while n <= last:
        after = row(history, n) if n < last else end
        total = along(total, after.t - before.t, along(add(before.pose.v, after.pose.v), -2, level))
        vectors = min(last - 1 - n, ~n & (history.size - 1)) // WIDTH  # up to where the ring wraps
        if vectors > 0:
            total, n = add(total, twice_the_area(place_of(history, n), vectors, level)), n + vectors * WIDTH
        before, n = row(history, n), n + 1
    return scale(0.5, total)


cdef inline Interval interval_to(const Filter* f, const History* history, Row end, int64_t last) noexcept nogil:
    cdef const Removal* removal = &f.removal
    cdef double span = end.t - f.t, early = clamp(removal.changed_at - f.t, 0, span)
    cdef Vec curvature = zero()
    if f.layout.position:
        curvature = rotate(conjugate(f.integral.q), curvature_of(history, Row(f.t, f.integral), end, last))
    return Interval(span, between(f.integral, end.pose), curvature, Sample(
        along(scale(early, removal.old.gyro), span - early, removal.new.gyro),
        along(scale(early, removal.old.accel), span - early, removal.new.accel),
    ))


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


cdef inline void note_motion(
    Filter* f, const Config* config, const History* history, int64_t n, Sample mean
) noexcept nogil:
    """Find the rate and the force at the end of a step, which is within the one to row n. `mean` is over the step.

    Those of the moment are centred on it. A mean of the past alone would share its noise with the residual.
    """
    cdef Motion* motion = &f.step.motion
    cdef Roughness white = white_noise(&f.noise, config)
    cdef double h = row(history, n).t - row(history, n - 1).t if n > history.first else INFINITY
    cdef Sample local, around
    cdef double rate = mean_around(&local, history, n, h, config.design.step.window), span = f.step.interval.span
    mean_around(&around, history, n, h, config.design.step.longest / 2)
    motion.rate = local.gyro
    motion.force = rotate(
        conjugate(f.integral.q), steadied(around.accel, local.accel, sqrt(f.noise.roughness.accel * rate)))
    if n > history.first:  # The window just before has the same motion, and none of that noise.
        n = max(n - 1 - 2 * <int64_t>min(config.design.step.window / h + 1e-6, <double>MOST_ROWS), history.first)
        rate = mean_around(&local, history, n, h, config.design.step.window)
    motion.steady_rate = steadied(motion.steady_rate, local.gyro, sqrt(f.noise.roughness.gyro * rate))
    if span > 0:
        motion.steady = Sample(
            steadied(motion.steady.gyro, mean.gyro, sqrt(white.gyro / span)),
            steadied(motion.steady.accel, mean.accel, sqrt(white.accel / span)))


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
    cdef Mat bias = block_at(c, ACCEL_BIAS), push = f.velocity_by_force
    cdef Vec north = Vec(push.x.x, push.y.x, push.z.x), east = Vec(push.x.y, push.y.y, push.z.y)
    cdef double both = dot(east, load(&c.row[ATTITUDE].e[ACCEL_BIAS])) - dot(
        north, load(&c.row[ATTITUDE + 1].e[ACCEL_BIAS]))
    cdef double total = (
        f.force.z * (f.force.z * (variance_at(c, ATTITUDE) + variance_at(c, ATTITUDE + 1)) + 2 * both)
        + dot(north, apply(bias, north)) + dot(east, apply(bias, east)))
    return total / square(f.span) if total > 0 else 0


cdef rare charge_silence(Filter* f, const UnaidedDesign* design, double span) noexcept nogil:
    """Add to a step's process noise what follows from holding the velocity: the true one is then not followed."""
    cdef Silence* silence = &f.silence
    cdef double force2 = unaided_force2(f, design), speed2 = horizontal2(in_world(f).pose.v)
    cdef Vec held = held_axes(f, design)
    if silence.bridging and f.t - silence.held_at < design.release:
        add_part(f.added.e, VELOCITY, 1, (square(design.any_speed) + speed2) * span / design.release, all_axes(1))
    if not silence.holding:
        return
    add_part(f.added.e, VELOCITY, 1, force2 * span, held)
    silence.velocity_std = min(silence.velocity_std + design.rough * span, design.any_speed + sqrt(speed2))
    silence.position_std += silence.velocity_std * span
    if f.layout.position:
        add_part(
            f.added.e, f.layout.position, 1, 2 * silence.velocity_std * min(silence.position_std, 1e3) * span, held)


cdef inline void choose_regressors(Filter* f, const Config* config, Transition* transition) noexcept nogil:
    """Put what is free of noise into the Jacobians of heading, of the delay and of the scales."""
    cdef const Design* design = &config.design
    cdef Step* step = &f.step
    cdef Motion* motion = &step.motion
    cdef double span = transition.span
    cdef Vec velocity = vector_at(f, VELOCITY)
    step.coherence = 0 if f.silence.holding else coherence(
        &f.excitation, &f.noise, &design.heading, force_variance(&f.covariance, transition) if f.mode == LOCKED else 0)
    cdef Vec change = scale(step.coherence, add_down(transition.force, config.gravity * span))
    # An aid in the body's axes says nothing of heading. It would seem to, unless the velocity that it has corrected
    # turns with heading too, as with first-estimate Jacobians.
    show_heading_by(transition, sub(velocity, f.predicted_velocity) if is_reckoning(f, &design.unaided) else change)
    f.predicted_velocity, transition.mean = velocity, motion.steady
    motion.acceleration = scale(step.coherence, add_down(rotate(f.x.attitude, motion.force), config.gravity))
    if f.mode == LOCKED:
        motion.velocity = zero() if f.rest.still else steady_velocity(
            &design.heading, motion.velocity, change, velocity, span)


cdef inline Mat position_by_arm(const Filter* f, Vec rate, double span) noexcept nogil:
    """A position shows the lever arm as the attitude turns, but not as it is corrected, or turned by the gyro's noise.

    So for that much of the turn, the error of position moves to keep that of the antenna as it was.
    """
    cdef Vec feigned = along(f.corrected_by, span, sub(rate, rotate(f.x.attitude, f.step.motion.steady.gyro)))
    return product(skew(scale(-1, feigned)), matrix(f.x.attitude))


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
    cdef double* value = f.x.value.e
    cdef Roughness rough
    if measure_roughness(&rough, history, design, n, f.t):
        follow_roughness(&f.noise, design, rough, span)
    step.interval = interval_to(f, history, Row(t, integral), n)
    step.reopened, step.suspect = 0, f.watchdog.lost_for > 0

    cdef Navigation before = navigation_of(f.x.attitude, value, &f.layout), x = before
    cdef Transition transition
    if journalling():
        journal_state(f, "before")
    integrate(&x, &transition, value, value, NULL, &f.layout, &step.interval, config.gravity)
    if f.mode == UNSEEDED:  # without tilt, the force says nothing of velocity
        x.pose.v, x.position = before.pose.v, along(before.position, span, before.pose.v)
    finish_step(value, &f.layout, x, span)
    f.x.attitude, f.t, f.integral = x.pose.q, t, integral
    if journalling():
        journal_state(f, "integrated")
    note_motion(f, config, history, n, transition.mean)
    f.mounting.recent_force = along(
        add(f.mounting.recent_force, step.interval.removed.accel), span, transition.mean.accel)
    f.mounting.recent_time += span
    cdef Vec swing = rotate(x.pose.q, cross(step.motion.rate, load(value + LEVER_ARM)))
    gather(&f.watchdog, add(transition.force, sub(swing, f.swing)), span)
    f.swing = swing
    if f.mode != UNSEEDED:
        follow_excitation(&f.excitation, &design.heading, transition.force, span)
    process_noise(f.added.e, &step.learned, &f.noise, config, &f.layout, f.walk.e, &transition, f.excitation.power)
    charge_faults(f.added.e, &f.faults, config, &transition, t)
    step.level, step.coherence = f.noise.learning.level, 1
    if f.mode == UNSEEDED:
        blur_evidence(&f.search, f.added.e[HEADING])
        return

    cdef Vec rate = rotate(x.pose.q, transition.mean.gyro)
    cdef Mat by_arm
    if f.positioned and not config.offline:
        by_arm, transition.position_by_arm = position_by_arm(f, rate, span), &by_arm
    f.corrected_by = zero()
    choose_regressors(f, config, &transition)
    follow_steadiness(&f.steadiness, &design.steady, rate, step.coherence, span)
    if f.silence.unaided:
        charge_silence(f, &design.unaided, span)
    elif f.positioned:  # each call has loops of its own
        propagate_learning(&f.noise.learning, &design.noise, &step.learned, config.gravity, span, True)
    else:
        propagate_learning(&f.noise.learning, &design.noise, &step.learned, config.gravity, span, False)
    add_scaled(f.wander.e, 1, f.added.e, f.layout.size)
    cdef Vec left_out = scale(span, second_order_force(f, config.gravity))
    add_part(f.added.e, VELOCITY, 1, 1, left_out)
    if journalling():
        journal_state(f, "before")
    propagate(&f.covariance, &transition, &f.layout, f.added.e)
    if journalling():
        journal_propagation(f, transition)
    add_part(f.added.e, VELOCITY, 1, -1, left_out)  # the smoother is linearised anew

    if f.added.e[ATTITUDE] > 0 and tilt_variance(f) > square(design.heading.widest):
        start_again(f, config, 1 / heading_variance(f) if f.mode == LOCKED else 0)
    elif f.mode == SEARCHING:
        propagate_search(&f.search, &f.covariance, &transition, &f.layout, &design.heading)
    elif variance_at(&f.covariance, HEADING) > square(design.heading.widest):
        begin_search(f, 1 / variance_at(&f.covariance, HEADING))


cdef struct Stepping:
    Filter* f
    const Config* config
    const History* history
    double t


cdef void step_with_lanes "vaa_step_filter"(void* job, int lanes) noexcept nogil:
    cdef Stepping* given = <Stepping*>job
    step_filter(given.f, given.config, given.history, given.t)
