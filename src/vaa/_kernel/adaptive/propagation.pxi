# How the filter moves through the IMU's increments.

cdef inline Interval interval_to(const Filter* f, double t, Pose integral) noexcept nogil:
    cdef const Removal* removal = &f.removal
    cdef double span = t - f.t, early = clamp(removal.changed_at - f.t, 0, span)
    return Interval(span, between(f.integral, integral), Sample(
        along(scale(early, removal.old.gyro), span - early, removal.new.gyro),
        along(scale(early, removal.old.accel), span - early, removal.new.accel),
    ))


cdef inline void step_filter(Filter* f, const Config* config, const History* history, double t) noexcept nogil:
    cdef const Design* design = &config.design
    cdef int64_t n = locate(history, t)
    cdef Pose integral = pose_within(history, n, t)
    cdef Roughness rough
    cdef Step* step = &f.step
    cdef double span = t - f.t, fresh = share(span, design.roughness_memory)
    cdef bint shock = False
    if measure_roughness(&rough, history, design, n, f.t):
        shock = rough.accel > max(square(design.shock), square(design.shock_ratio) * f.roughness.accel)
        f.roughness.gyro += fresh * (rough.gyro - f.roughness.gyro)
        f.roughness.accel += fresh * (rough.accel - f.roughness.accel)

    step.interval = interval_to(f, t, integral)
    step.variance, step.field_variance, step.fresh_velocity, step.suspect = zero(), 0, False, f.lost_for > 0
    step.swing = zero()
    if norm2(config.lever_arm) > 0:
        step.swing = cross(rate_at(history, t, design.rate_span), config.lever_arm)

    cdef Vec velocity = f.x.pose.v
    cdef Transition transition = carry(&f.x, &step.interval, config.gravity)
    cdef Vec arm = rotate(f.x.pose.q, step.swing), force = add(transition.force, sub(arm, f.arm))  # at the antenna
    f.t, f.integral, f.arm = t, integral, arm
    f.pair.gathered = add(f.pair.gathered, force)
    step.trust = 1
    if f.mode == UNSEEDED:
        f.x.pose.v, step.noise = velocity, noise_over(f, config, &step.interval)
        return

    follow_excitation(f, design, force, span)
    step.trust, transition.coupling = trust(f, design), coupling(f, design)
    step.noise = noise_over(f, config, &step.interval)
    cdef Vec tilt = attitude_variance(f)
    # The linear model leaves out the part of gravity that a large error of tilt takes from the vertical.
    step.noise.vertical += square(config.gravity * (tilt.x + tilt.y)) * design.second_order * span
    if shock:  # an impact, which the accelerometer may have clipped or missed
        step.noise = shaken(step.noise, config)
        step.noise.horizontal += square(design.shock_velocity)
        step.noise.vertical += square(design.shock_velocity)
    propagate(&f.covariance, transition, step.noise)
    if f.mode == SEARCHING:
        transit(transition, f.search.column[0].e, 1)
        transit(transition, f.search.column[1].e, 1)
        age_search(&f.search, &f.covariance, design, span)
    elif f.covariance.p[HEADING][HEADING] > square(design.unlock):
        begin_search(f, 1 / f.covariance.p[HEADING][HEADING])
