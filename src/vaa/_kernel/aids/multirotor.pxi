# Across a multirotor's thrust, the only force is drag. With the force f and the air velocity u in its axes, both are 0:
#
#   f_x + (k_x + c |u|) u_x        f_y + (k_y + c |u|) u_y
#
# The states are logarithms, which keep drag positive: k = 0.2 exp(κ ± δ) per second, and c = 0.005 exp(γ) per metre.

cdef int DRAG = states.INDEX["drag"]


cdef Vec observe_multirotor(const Observation* force, const Point* point, Jacobian* h) noexcept nogil:
    """The value is the accelerometer's mean, with its bias."""
    cdef BodyVelocity b = body_velocity_at(point, point.geometry.vehicle_axes, MOUNTING, True)
    cdef const double* drag = block_of(point, DRAG)
    cdef Vec k = Vec(0.2 * exp(drag[0] + drag[1]), 0.2 * exp(drag[0] - drag[1]), 0), level = Vec(1, 1, 0)
    cdef double speed = sqrt(norm2(b.u) + 1e-6), c = 0.005 * exp(drag[2])
    cdef Vec linear = each(k, b.u), quadratic = scale(c * speed, each(level, b.u)), by_speed = scale(c / speed, b.u)
    cdef Vec unbiased = sub(force.value, load(point.value + ACCEL_BIAS))
    cdef Mat by_mounting = skew(scale(-1, apply(point.geometry.vehicle_axes, unbiased)))
    cdef int i
    by_speed.z = 0
    put_body_velocity(h, &b, Mat(
        along(Vec(k.x + c * speed, 0, 0), b.u.x, by_speed), along(Vec(0, k.y + c * speed, 0), b.u.y, by_speed),
        scale(b.u.z, by_speed)))
    for i in range(3):
        h.column[h.count - 3 + i] = add(h.column[h.count - 3 + i], each(level, (&by_mounting.x)[i]))
    put_columns(h, ACCEL_BIAS, product(Mat(Vec(-1, 0, 0), Vec(0, -1, 0), zero()), b.from_imu))
    put_columns(h, point.layout.at[DRAG], Mat(linear, Vec(linear.x, -linear.y, 0), quadratic))
    return scale(-1, add(each(level, apply(b.from_imu, unbiased)), add(linear, quadratic)))


cdef bint prepare_multirotor(
    Filter* f, const Config* config, Observation* force, double std, double span
) noexcept nogil:
    """It is airborne while it keeps tilting, which it cannot do on the ground, or while it moves."""
    cdef const VehicleDesign* design = &config.design.vehicle
    cdef Mounting* mounting = &f.mounting
    cdef Monitor* monitor = &f.monitors[force.aid]
    cdef Vec rate = f.step.motion.steady.gyro, down
    force.value = scale(1 / mounting.recent_time, mounting.recent_force)
    monitor.reference = toward(monitor.reference, share(span, design.finding), rate)
    mounting.tilting += share(span, design.finding) * (norm2(sub(rate, monitor.reference)) - mounting.tilting)
    cdef bint moving = not f.silence.unaided and norm2(in_world(f).pose.v) > 1
    if not (moving or mounting.tilting > square(design.airborne)) or norm2(force.value) < 1:
        return False
    if not mounting.found:
        mounting.force, mounting.time = along(mounting.force, span, force.value), mounting.time + span
        if mounting.time < design.finding:
            return False
        down = snapped(scale(-1, mounting.force), design.square)
        std = design.thrust_axis if angle_between(down, scale(-1, mounting.force)) > 1e-6 else design.askew
        set_vehicle_axes(f, square_to(Vec(1, 0, 1e-2), down), down, Vec(std, std, 0))
    if not may_reckon(f, config):
        return False
    force.variance = scale(square(design.multirotor) / span, Vec(1, 1, 0))
    if not monitor.excluded:
        f.silence.modelled_at = f.silence.bounded_at = f.t
    return True


register("multirotor", observe_multirotor, prepare_multirotor)
