# A velocity over the ground in the body's axes, from a wheel, a Doppler log or optical flow: (1 + s) u + ω × r.

cdef int BODY_SCALE = states.INDEX["body_velocity_scale"], BODY_ARM = states.INDEX["body_velocity_arm"]
cdef int BODY_ALIGNMENT = states.INDEX["body_velocity_alignment"]


cdef Vec observe_body_velocity(const Observation* velocity, const Point* point, Jacobian* h) noexcept nogil:
    cdef BodyVelocity b = body_velocity_at(point, scaled_identity(1), BODY_ALIGNMENT, False)
    cdef double factor = 1 + block_of(point, BODY_SCALE)[0]
    cdef Mat by_arm = skew(point.motion.steady.gyro)
    put_body_velocity(h, &b, scaled_identity(factor))
    put_column(h, point.layout.at[BODY_SCALE], b.u)
    put_columns(h, point.layout.at[BODY_ARM], by_arm)
    return sub(velocity.value, along(apply(by_arm, load(block_of(point, BODY_ARM))), factor, b.u))


cdef bint prepare_body_velocity(
    Filter* f, const Config* config, Observation* velocity, double std, double span
) noexcept nogil:
    cdef Quat back = conjugate(f.x.attitude)
    cdef Vec measured = Vec(not isnan(velocity.value.x), not isnan(velocity.value.y), not isnan(velocity.value.z))
    cdef Vec change = sub(
        rotate(back, f.step.motion.acceleration),
        cross(f.step.motion.steady.gyro, rotate(back, vector_at(f, VELOCITY))))
    cdef bint bounds = norm2(measured) > 1 or (config.vehicle and f.t - f.monitors[config.vehicle].t < 1)
    if not (may_reckon(f, config) if bounds else knows_own_velocity(f, config)):
        return False
    velocity.value = measured_part(along(velocity.value, f.t - velocity.t, change), measured)
    cdef double second_order = norm2(velocity.value) * square(heading_variance(f)) if f.mode == LOCKED else 0
    velocity.variance = scale(
        second_order + square(std if std > 0 else config.settings.body_velocity_std)
        * max(config.design.optional.correlation / span, 1), measured)
    if bounds and not f.monitors[velocity.aid].excluded:
        f.silence.modelled_at = f.silence.bounded_at = f.t
    return True


register("body_velocity", observe_body_velocity, prepare_body_velocity)
