# The adaptive observer's filter: its state, and how it starts and starts again.
#
# It lives at the time of the last fix, behind the newest IMU sample. output.pxi carries it to the present.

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
    double trust  # see noise.pxi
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
    Nominal causal  # the same, which the smoother leaves as it is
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
    cdef Nominal x = Nominal(Pose(f.x.pose.q, velocity_in_world(f)), f.x.bias)
    trail.nodes[trail.count - 1] = Node(
        f.t, f.integral, x, x, f.mode,
        f.unaided, config.design.silence < f.t - f.fixed_at < INFINITY, f.excitation2, f.step,
    )


cdef inline void open_biases(Covariance* c, const Config* config) noexcept nogil:
    cdef double gyro = square(config.settings.gyro_bias_std), accel = square(config.settings.accel_bias_std)
    forget(c, GYRO_BIAS, gyro, gyro)
    forget(c, ACCEL_BIAS, accel, accel * square(config.design.vertical_bias_ratio))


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
