# An aeroplane points into the wind. With the air velocity u and the force f in its axes, for y and for z:
#
#   u_i + 400 k_i f_i / |u| + s_i = 0
#
# k is the angle of sideslip or of attack for each m/s² of force at 20 m/s, and s is a gust.

cdef int INCIDENCE = states.INDEX["incidence"], GUST = states.INDEX["gust"]


cdef Vec observe_fixed_wing(const Observation* zeros, const Point* point, Jacobian* h) noexcept nogil:
    cdef BodyVelocity b = body_velocity_at(point, point.geometry.vehicle_axes, MOUNTING, True)
    cdef const double* k = block_of(point, INCIDENCE)
    cdef const double* gust = block_of(point, GUST)
    cdef double speed2 = norm2(b.u) + 1
    cdef Vec by_k = scale(400 / sqrt(speed2), apply(point.geometry.vehicle_axes, point.motion.steady.accel))
    cdef Vec incidence = Vec(k[0] * by_k.y, k[1] * by_k.z, 0), by_speed = scale(-1 / speed2, incidence)
    put_body_velocity(h, &b, Mat(
        scale(b.u.x, by_speed), along(Vec(1, 0, 0), b.u.y, by_speed), along(Vec(0, 1, 0), b.u.z, by_speed)))
    put_column(h, point.layout.at[INCIDENCE], Vec(by_k.y, 0, 0))
    put_column(h, point.layout.at[INCIDENCE] + 1, Vec(0, by_k.z, 0))
    put_column(h, point.layout.at[GUST], Vec(1, 0, 0))
    put_column(h, point.layout.at[GUST] + 1, Vec(0, 1, 0))
    return Vec(-(b.u.y + incidence.x + gust[0]), -(b.u.z + incidence.y + gust[1]), 0)


cdef bint prepare_fixed_wing(
    Filter* f, const Config* config, Observation* zeros, double std, double span
) noexcept nogil:
    cdef const VehicleDesign* design = &config.design.vehicle
    cdef bint flying = norm2(relative_velocity(f.x.value.e, f.layout.at[WIND])) > square(design.flying)
    cdef bint usable = flying and knows_own_velocity(f, config)
    if not (usable and has_forward_axis(f, config, span, design.square_in_wind, True)):
        return False
    zeros.variance = scale(1 / span, Vec(square(design.sideslip), square(design.attack), 0))
    if silent_for(f) < config.design.unaided.silence:  # Its errors last, and the fixes know better.
        zeros.variance = scale(design.aided, zeros.variance)
    if not f.monitors[zeros.aid].excluded:
        f.silence.modelled_at = f.t
    return True


register("fixed-wing", observe_fixed_wing, prepare_fixed_wing)
