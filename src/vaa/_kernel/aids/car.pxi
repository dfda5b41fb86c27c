# A car moves neither sideways nor up at its rear axle. With u, the force f and the rate ω in its axes, both are 0:
#
#   u_y + (k_y f_y + s_y) u_x + ω_z l₁ - ω_x l₂        u_z + (k_z f_x + s_z) u_x - ω_y l₃
#
# k is the compliance of the tyres and the springs, s the slip that comes and goes, and l are the levers to the axle.
# While it stands still without fixes, u_x is 0 too.

cdef int AXLE = states.INDEX["axle"], COMPLIANCE = states.INDEX["compliance"], SLIP = states.INDEX["slip"]


cdef Vec observe_car(const Observation* zeros, const Point* point, Jacobian* h) noexcept nogil:
    cdef Mat axes = point.geometry.vehicle_axes
    cdef BodyVelocity b = body_velocity_at(point, axes, MOUNTING, False)
    cdef Vec force = apply(axes, point.motion.steady.accel), rate = apply(axes, point.motion.steady.gyro)
    cdef const double* k = block_of(point, COMPLIANCE)
    cdef const double* slip = block_of(point, SLIP)
    cdef Mat by_u = Mat(Vec(k[0] * force.y + slip[0], k[1] * force.x + slip[1], 1), Vec(1, 0, 0), Vec(0, 1, 0))
    cdef Mat by_axle = Mat(Vec(rate.z, 0, 0), Vec(-rate.x, 0, 0), Vec(0, -rate.y, 0))
    put_body_velocity(h, &b, by_u)
    put_columns(h, point.layout.at[AXLE], by_axle)
    put_column(h, point.layout.at[COMPLIANCE], Vec(force.y * b.u.x, 0, 0))
    put_column(h, point.layout.at[COMPLIANCE] + 1, Vec(0, force.x * b.u.x, 0))
    put_column(h, point.layout.at[SLIP], Vec(b.u.x, 0, 0))
    put_column(h, point.layout.at[SLIP] + 1, Vec(0, b.u.x, 0))
    return scale(-1, add(apply(by_u, b.u), apply(by_axle, load(block_of(point, AXLE)))))


cdef inline bint stands_still(Filter* f, const VehicleDesign* design, Monitor* monitor, double span) noexcept nogil:
    """A smooth cruise looks the same to the IMU, so the estimate must be near a standstill too."""
    cdef const Interval* interval = &f.step.interval
    cdef Vec force = scale(1 / f.mounting.recent_time, f.mounting.recent_force), change = sub(force, monitor.reference)
    cdef Vec turn = along(
        add(rotation_of(interval.increment.q), interval.removed.gyro), -interval.span, vector_at(f, GYRO_BIAS))
    cdef Vec variance = variances_at(&f.covariance, VELOCITY)
    cdef bint quiet = norm(change) < design.still_force and norm(turn) < design.still_rate * interval.span
    monitor.reference = toward(monitor.reference, share(span, design.finding), force)
    f.mounting.still = f.mounting.still + span if quiet else 0
    return f.mounting.still > design.still_time and horizontal2(vector_at(f, VELOCITY)) < min(
        square(design.driving), 0.25 + 4 * (variance.x + variance.y))


cdef bint prepare_car(Filter* f, const Config* config, Observation* zeros, double std, double span) noexcept nogil:
    cdef const VehicleDesign* design = &config.design.vehicle
    cdef bint known = knows_own_velocity(f, config) or (f.mounting.found and is_reckoning(f, &config.design.unaided))
    if f.silence.holding or not (known and has_forward_axis(f, config, span, design.square, False)):
        return False
    zeros.variance = scale(square(design.car) / span, Vec(1, 1, 0))
    if stands_still(f, design, &f.monitors[zeros.aid], span) and silent_for(f) > config.design.unaided.silence:
        zeros.variance.z = square(design.standstill) / span
    if not f.monitors[zeros.aid].excluded:
        f.silence.modelled_at = f.t
    return True


register("car", observe_car, prepare_car)
