# Without fixes, the velocity is held near its last value in the long run. That levels the mean specific force.

cdef Vec observe_gravity(const Observation* held, const Point* point, Jacobian* h) noexcept nogil:
    put_columns(h, VELOCITY, scaled_identity(1))
    return sub(held.value, load(point.value + VELOCITY))


cdef int GRAVITY_AID = register("gravity", observe_gravity, NULL)
