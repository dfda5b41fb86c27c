# The adaptive observer's filter: its state, how it starts, and how it moves through the IMU's increments.
#
# It lives at the time of the last fix, behind the newest IMU sample. corrections.pxi gives it measurements, and
# output.pxi carries it to the present.

cdef enum:  # modes
    UNSEEDED  # tilt is not known, and there is no covariance of attitude
    SEARCHING  # see heading.pxi
    LOCKED

cdef struct Removal:
    # The bias that the predict kernel takes from the samples. It changes only once the filter has passed the last
    # change, so two values cover every interval that the filter asks about.
    double changed_at
    Sample old, new

cdef struct Step:  # the filter's last step, as the smoother needs it
    Interval interval
    Noise noise
    double coupling
    Vec velocity, variance  # a variance of 0 is no measurement
    Vec swing  # ω × lever arm
    Vec field
    double field_variance
    bint fresh_velocity  # the velocity before this step has nothing to do with the one after it
    bint suspect  # the fix was an outlier, or the pair disagreed

cdef struct Compass:
    Field field
    Vec sum  # of the samples that are not yet used, in the frame of W
    double count
    double offset, variance  # what the motion has shown the declination to lack, and the doubt about that
    bint leading  # heading now rests on it
    bint led, misled  # it has done so; and the estimate was then lost

cdef struct Filter:
    int mode
    bint recovering  # it has been seeded before
    bint unaided  # tilt comes from gravity
    bint has_velocity
    double t
    Pose integral  # W(t)
    Removal removal
    Nominal x
    Covariance covariance
    Search search
    Pair pair
    Roughness roughness
    double scale, vertical_scale  # of the variances of the accelerometer and the fixes
    Vec force_fast, force_slow, arm
    double excitation2
    double seeded_at, fixed_at, lost_for, lost_by, rejected_for
    Compass compass
    Step step

cdef struct Node:  # the filter after one step
    double t
    Pose integral
    Nominal x  # with the velocity in the world frame
    int mode
    bint unaided, coasting
    double excitation2
    Step step

cdef struct Trail:  # the smoother's record of the filter
    Node* nodes
    Py_ssize_t count


cdef inline Vec velocity_in_world(const Filter* f) noexcept nogil:
    return world_velocity(&f.search, f.x.pose.v) if f.mode == SEARCHING else f.x.pose.v


cdef inline double tilt_variance(const Filter* f) noexcept nogil:
    return (f.covariance.p[ATTITUDE][ATTITUDE] + f.covariance.p[ATTITUDE + 1][ATTITUDE + 1]) / 2


cdef inline double heading_variance(const Filter* f) noexcept nogil:
    if f.mode == UNSEEDED:
        return held_variance(mean_direction(f.search.evidence))
    return f.covariance.p[HEADING][HEADING] + (held_variance(f.search.mean) if f.mode == SEARCHING else 0)


cdef inline Vec attitude_variance(const Filter* f) noexcept nogil:
    """About north, east and down."""
    if f.mode == UNSEEDED:
        return Vec(1, 1, heading_variance(f))
    cdef Vec variance = Vec(f.covariance.p[0][0], f.covariance.p[1][1], heading_variance(f))
    cdef const Errors* column = &f.search.column[0]
    cdef double spread = (1 - norm2(f.search.mean)) / 2  # of each part of u, on which tilt depends too
    if f.mode == SEARCHING:
        variance.x += spread * (square(column[0].e[ATTITUDE]) + square(column[1].e[ATTITUDE]))
        variance.y += spread * (square(column[0].e[ATTITUDE + 1]) + square(column[1].e[ATTITUDE + 1]))
    return variance


cdef inline void keep_node(Trail* trail, const Filter* f, const Config* config) noexcept nogil:
    if trail == NULL:
        return
    if trail.count == 0 or trail.nodes[trail.count - 1].t < f.t:
        trail.count += 1
    trail.nodes[trail.count - 1] = Node(
        f.t, f.integral, Nominal(Pose(f.x.pose.q, velocity_in_world(f)), f.x.bias), f.mode,
        f.unaided, config.design.silence < f.t - f.fixed_at < INFINITY, f.excitation2, f.step,
    )


cdef inline void open_biases(Covariance* c, const Config* config) noexcept nogil:
    cdef double gyro = square(config.settings.gyro_bias_std), accel = square(config.settings.accel_bias_std)
    forget(c, GYRO_BIAS, gyro, gyro)
    forget(c, ACCEL_BIAS, accel, accel * square(config.design.vertical_bias_ratio))


cdef inline Noise shaken(Noise noise, const Config* config) noexcept nogil:
    """With the doubt about the biases that an impact or a loss of track adds."""
    cdef double accel = square(config.design.shake * config.settings.accel_bias_std)
    noise.gyro_bias += square(config.design.shake * config.settings.gyro_bias_std)
    noise.horizontal_bias += accel
    noise.vertical_bias += accel * square(config.design.vertical_bias_ratio)
    return noise


cdef rare unseed(Filter* f, double concentration) noexcept nogil:
    """Give up the attitude, and wait for the pair. `concentration` is what remains known of heading."""
    f.x.pose.v = velocity_in_world(f)
    f.recovering = f.recovering or f.mode != UNSEEDED
    f.mode, f.search.evidence = UNSEEDED, Vec(concentration, 0, 0)
    f.pair.started = f.compass.field.known = False
    f.lost_for = f.lost_by = f.rejected_for = 0


cdef rare start_filter(Filter* f, const Config* config, double t, Pose estimate, Vec std) noexcept nogil:
    """From a zeroed struct. `std` is that of the given attitude; infinite for a guess."""
    f.t = f.seeded_at = f.removal.changed_at = t
    f.fixed_at, f.integral, f.x.pose = -INFINITY, Pose(identity(), zero()), estimate
    f.scale, f.vertical_scale = config.design.first_scale, 1
    f.compass.variance = square(config.design.field_offset)
    f.roughness = Roughness(square(config.design.plain_gyro), square(config.design.plain_accel))
    open_biases(&f.covariance, config)
    cdef double concentration = 1 / square(std.z) if config.design.unlock < std.z < M_PI / 2 else 0
    if max(std.x, std.y) > config.design.widest_seed:
        f.search.evidence.x = config.design.lock if std.z <= config.design.unlock else concentration
        return
    f.covariance.p[ATTITUDE][ATTITUDE], f.covariance.p[ATTITUDE + 1][ATTITUDE + 1] = square(std.x), square(std.y)
    if std.z <= config.design.unlock:
        f.mode, f.covariance.p[HEADING][HEADING] = LOCKED, square(std.z)
    else:
        begin_search(f, concentration)


cdef rare begin_search(Filter* f, double concentration) noexcept nogil:
    start_search(&f.search, concentration, f.x.pose.v)
    shrink_heading(&f.covariance, 0)
    f.mode, f.x.pose.v = SEARCHING, turned(f.search.mean, f.x.pose.v)


cdef rare resume_filter(Filter* f, const Config* config, double t) noexcept nogil:
    """Continue after a gap. The attitude is a guess now, and the biases have wandered."""
    cdef const Settings* settings = &config.settings
    cdef double gap = t - f.t
    unseed(f, 1 / (heading_variance(f) + square(config.design.gap_rate * gap)) if f.mode == LOCKED else 0)
    cdef double gyro = min(square(settings.gyro_bias_walk) * gap, square(settings.gyro_bias_std))
    cdef double accel = min(square(settings.accel_bias_walk) * gap, square(settings.accel_bias_std))
    add_variances(&f.covariance, GYRO_BIAS, gyro, gyro)
    add_variances(&f.covariance, ACCEL_BIAS, accel, accel * square(config.design.vertical_bias_ratio))
    f.t, f.integral, f.fixed_at = t, Pose(identity(), zero()), -INFINITY
    f.unaided = f.has_velocity = False
    f.compass.sum, f.compass.count = zero(), 0


cdef inline Interval interval_to(const Filter* f, double t, Pose integral) noexcept nogil:
    cdef const Removal* removal = &f.removal
    cdef double span = t - f.t, early = clamp(removal.changed_at - f.t, 0, span)
    return Interval(span, between(f.integral, integral), Sample(
        along(scale(early, removal.old.gyro), span - early, removal.new.gyro),
        along(scale(early, removal.old.accel), span - early, removal.new.accel),
    ))


cdef inline double grade(const Filter* f, const Design* design) noexcept nogil:
    """The share of the settings' variances that applies. Smooth samples show a fine IMU, unless the fixes disagree."""
    cdef double rough = max(f.roughness.gyro / square(design.plain_gyro), f.roughness.accel / square(design.plain_accel))
    return min(max(rough, design.finest) * max(f.scale, 1), 1)


cdef inline double from_roughness(double rough, double white, double vibration) noexcept nogil:
    """Up to `white` it may be the sensor's noise. Beyond, it is vibration, of which most cancels in the integral."""
    return min(rough, square(white)) + square(vibration) * max(rough - square(white), 0)


cdef inline double gyro_density(const Filter* f, const Config* config, const Interval* interval) noexcept nogil:
    cdef const Settings* settings = &config.settings
    cdef double rate2 = 4 * norm2(imaginary(interval.increment.q)) / square(interval.span) if interval.span > 0 else 0
    return (
        grade(f, &config.design) * (square(settings.gyro_noise) + square(settings.gyro_rate_noise) * rate2)
        + from_roughness(f.roughness.gyro, config.design.white_gyro, settings.gyro_vibration)
    )


cdef inline double unaided_force2(const Filter* f, const Design* design) noexcept nogil:
    return square(design.calm) + min(f.excitation2, square(design.rough))


cdef inline Noise noise_over(const Filter* f, const Config* config, const Interval* interval) noexcept nogil:
    cdef const Settings* settings = &config.settings
    cdef double span = interval.span, part = grade(f, &config.design)
    cdef double walk = part * square(settings.accel_bias_walk) * span
    cdef double accel = f.scale * (
        part * (square(settings.accel_noise) + square(settings.accel_manoeuvre_noise) * f.excitation2)
        + from_roughness(f.roughness.accel, config.design.white_accel, settings.accel_vibration)
    )
    cdef double wander = unaided_force2(f, &config.design) * config.design.wander if f.unaided else 0
    return Noise(
        gyro_density(f, config, interval) * span, (accel + wander) * span, (accel * f.vertical_scale + wander) * span,
        part * square(settings.gyro_bias_walk) * span, walk, walk * square(config.design.vertical_bias_ratio),
    )


cdef inline void follow_excitation(Filter* f, const Design* design, Vec force, double span) noexcept nogil:
    """`force` is the integral over `span`."""
    f.force_fast = along(scale(1 - share(span, design.force_fast), f.force_fast), 1 / (span + design.force_fast), force)
    f.force_slow = toward(f.force_slow, share(span, design.force_slow), f.force_fast)
    f.excitation2 += share(span, design.excitation_memory) * (
        horizontal2(sub(f.force_fast, f.force_slow)) - f.excitation2)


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
    step.coupling = 1
    if f.mode == UNSEEDED:
        f.x.pose.v, step.noise = velocity, noise_over(f, config, &step.interval)
        return

    # At rest the horizontal force is noise. Taken as real, it would seem to reveal heading.
    follow_excitation(f, design, force, span)
    cdef double level2 = f.excitation2 + max(horizontal2(f.force_slow) - square(design.calm), 0)
    step.coupling = transition.coupling = 0 if f.unaided else level2 / (level2 + square(design.quiet))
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
