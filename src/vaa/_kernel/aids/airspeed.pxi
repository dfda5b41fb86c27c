# An airspeed: (1 + s) |v - wind|.

cdef int AIRSPEED_SCALE = states.INDEX["airspeed_scale"]


cdef Vec observe_airspeed(const Observation* airspeed, const Point* point, Jacobian* h) noexcept nogil:
    cdef int wind = point.layout.at[WIND]
    cdef Vec air = relative_velocity(point.value, wind)
    cdef double speed = max(norm(air), 1e-3), factor = 1 + block_of(point, AIRSPEED_SCALE)[0]
    put_columns(h, VELOCITY, single_row(scale(factor / speed, air)))
    put_column(h, wind, Vec(-factor / speed * air.x, 0, 0))
    put_column(h, wind + 1, Vec(-factor / speed * air.y, 0, 0))
    put_column(h, point.layout.at[AIRSPEED_SCALE], Vec(speed, 0, 0))
    return Vec(airspeed.value.x - factor * speed, 0, 0)


cdef bint prepare_airspeed(
    Filter* f, const Config* config, Observation* airspeed, double std, double span
) noexcept nogil:
    """A pitot tube reads nothing of use at low speed."""
    cdef Vec air = relative_velocity(f.x.value.e, f.layout.at[WIND])
    if not knows_own_velocity(f, config) or min(airspeed.value.x, norm(air)) < config.design.vehicle.flying:
        return False
    airspeed.value.x += dot(unit(air), f.step.motion.acceleration) * (f.t - airspeed.t)
    airspeed.variance.x = square(std if std > 0 else config.settings.airspeed_std) * max(
        config.design.optional.correlation / span, 1)
    return True


register("airspeed", observe_airspeed, prepare_airspeed)
