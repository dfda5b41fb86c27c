# Strapdown integration: how the state and its errors move with the IMU's increments.
#
#   δθ' = -R̂ (δb_g + ω δs_g)        δv' = δθ × R̂a - R̂ (δb_a + a δs_a)        δp' = δv

cdef struct Interval:  # the IMU's preintegrated increment over some time
    double span
    Pose increment
    Vec curvature  # the position increment, less that of a velocity which changes at a constant rate
    Sample removed  # the integral of the bias that had been taken from its samples

cdef struct Navigation:
    Pose pose
    Vec position

cdef struct Transition:  # the blocks of Φ
    double span
    Vec force  # ∫ R̂ a dt
    Sample mean  # ω and a in the body frame, as they multiply the errors of scale
    Mat attitude_by_rate  # ∫ R̂ dt
    Mat velocity_by_force, velocity_by_attitude
    const Mat* position_by_arm  # NULL but in the live filter


cdef inline Vec rotation_of(Quat q) noexcept nogil:
    """The rotation vector of one of the filter's steps, which turn little, to third order."""
    return scale(2 + norm2(imaginary(q)) * (1. / 3), imaginary(q))


cdef inline Navigation navigation_of(Quat attitude, const double* value, const Layout* layout) noexcept nogil:
    return Navigation(Pose(attitude, load(value + VELOCITY)), optional_vector(value, layout.position))


cdef inline Sample sensor_errors(
    const double* value, const Layout* layout, Sample integral, double span
) noexcept nogil:
    """What the biases and the scales add to the IMU's integral over `span`."""
    return Sample(
        along(each(load(value + GYRO_SCALE), integral.gyro), span, load(value + GYRO_BIAS)),
        along(each(optional_vector(value, layout.accel_scale), integral.accel), span, load(value + ACCEL_BIAS)))


cdef inline void integrate(
    Navigation* x, Transition* f, const double* value, const double* first, const Sample* steady, const Layout* layout,
    const Interval* interval, double gravity,
) noexcept nogil:
    """Move attitude, velocity and position through an interval. The sensors' errors enter to first order.

    The noisy samples multiply only the `first` estimate of the scales, and the `steady` ones the difference from it.
    """
    cdef double span = interval.span, rate = 1 / span if span > 0 else 0
    cdef Quat end = mul(x.pose.q, interval.increment.q)
    cdef Mat start = matrix(x.pose.q), last = matrix(end)
    cdef Mat mean = Mat(toward(start.x, 0.5, last.x), toward(start.y, 0.5, last.y), toward(start.z, 0.5, last.z))
    cdef Vec force = apply(start, interval.increment.v)
    cdef Sample sums = Sample(rotation_of(interval.increment.q), apply_transposed(mean, force))
    cdef Sample correction = less(interval.removed, sensor_errors(value, layout, sums, span)), noise
    if first != value:
        noise = less(sums, Sample(scale(span, steady.gyro), scale(span, steady.accel)))
        correction = less(
            correction, less(sensor_errors(first, layout, noise, 0), sensor_errors(value, layout, noise, 0)))
    cdef Vec turn = apply(mean, correction.gyro)
    force = add(force, apply(mean, correction.accel))
    force = along(force, 0.5, cross(turn, force))

    cdef Vec velocity = add_down(add(x.pose.v, force), gravity * span)
    x.position = along(add(x.position, apply(start, interval.curvature)), span / 2, add(x.pose.v, velocity))
    x.pose = Pose(renormalise(mul(exp_quat(turn), end)), velocity)
    f.span, f.force, f.mean = span, force, Sample(scale(rate, sums.gyro), scale(rate, sums.accel))
    f.attitude_by_rate = f.velocity_by_force = Mat(scale(span, mean.x), scale(span, mean.y), scale(span, mean.z))
    f.velocity_by_attitude, f.position_by_arm = skew(scale(-1, force)), NULL


cdef inline void show_heading_by(Transition* f, Vec force) noexcept nogil:
    """Let an error of heading act on this part of the force alone."""
    f.velocity_by_attitude.z = Vec(-force.y, force.x, 0)


cdef inline double decay(const Layout* layout, int k, double span) noexcept nogil:
    """Φ of the Gauss-Markov state k."""
    return 1 - share(span, layout.decay_time[k])


cdef inline void finish_step(double* value, const Layout* layout, Navigation x, double span) noexcept nogil:
    """Store the velocity and position that `integrate` gave, and move the other states through the same time."""
    cdef int k
    if layout.position:
        store(value + layout.position, x.position)
    if layout.height:
        value[layout.height] -= span / 2 * (value[VELOCITY + 2] + x.pose.v.z)
    store(value + VELOCITY, x.pose.v)
    value[DELAY] += span * value[CLOCK_DRIFT]
    for k in range(layout.decaying_count):
        value[layout.decaying[k]] *= decay(layout, k, span)


cdef inline Quat correct(Quat* attitude, double* value, const double* error, int size) noexcept nogil:
    """Add errors to a state, and return the turn."""
    cdef Quat turn = exp_quat(load(error + ATTITUDE))
    attitude[0] = mul(turn, attitude[0])
    add_scaled(value, 1, error, size)
    store(value + ATTITUDE, zero())
    return turn
