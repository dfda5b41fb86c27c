# What the aids in the body's axes share: the velocity u = (I + m^×) A Rᵀ (v - wind), and its Jacobian.
#
# A turns the IMU's axes into those of the vehicle or the sensor, and the state m is a small further rotation.

cdef int WIND = states.INDEX["wind"], MOUNTING = states.INDEX["mounting"]

cdef struct BodyVelocity:
    Vec u
    Vec in_world, unturned  # v - wind, and u before the small rotation
    Mat from_imu, from_world
    int rotation, wind  # the offsets of m and of the wind, which is 0 for a velocity over the ground


cdef inline Vec relative_velocity(const double* value, int wind) noexcept nogil:
    return sub(load(value + VELOCITY), Vec(value[wind], value[wind + 1], 0) if wind else zero())


cdef inline BodyVelocity body_velocity_at(const Point* point, Mat axes, int rotation, bint in_air) noexcept nogil:
    cdef BodyVelocity b
    b.rotation, b.wind = point.layout.at[rotation], point.layout.at[WIND] if in_air else 0
    b.in_world = relative_velocity(point.value, b.wind)
    b.unturned = apply(axes, apply_transposed(point.attitude, b.in_world))
    b.from_imu = product(small_rotation(load(point.value + b.rotation)), axes)
    b.from_world = product(b.from_imu, transposed(point.attitude))
    b.u = apply(b.from_world, b.in_world)
    return b


cdef inline void put_body_velocity(Jacobian* h, const BodyVelocity* b, Mat by_u) noexcept nogil:
    """The columns of a prediction that changes with u by the matrix `by_u`. Those of the rotation come last."""
    cdef Mat by_velocity = product(by_u, b.from_world)
    put_columns(h, ATTITUDE, product(by_velocity, skew(b.in_world)))
    put_columns(h, VELOCITY, by_velocity)
    if b.wind:
        put_column(h, b.wind, scale(-1, by_velocity.x))
        put_column(h, b.wind + 1, scale(-1, by_velocity.y))
    put_columns(h, b.rotation, product(by_u, skew(scale(-1, b.unturned))))


cdef inline bint knows_own_velocity(const Filter* f, const Config* config) noexcept nogil:
    """The velocity in the body's axes is good enough to be linearised about."""
    return not f.silence.unaided and f.mode == LOCKED and heading_variance(f) < square(config.design.heading.unknown)


cdef inline bint may_reckon(const Filter* f, const Config* config) noexcept nogil:
    """For an aid that bounds the velocity by itself. It needs no heading, but may not disturb the search for one."""
    return f.mode == LOCKED or silent_for(f) > config.design.unaided.silence


cdef inline Vec snapped(Vec direction, double within) noexcept nogil:
    """Most IMUs are mounted square. This is the IMU's own axis if one lies within that angle, or else the direction."""
    cdef Vec axis
    cdef int i
    for i in range(3):
        axis = scale(copysign(1, component(direction, i)), Vec(i == 0, i == 1, i == 2))
        if angle_between(direction, axis) < within:
            return axis
    return unit(direction)


cdef inline Vec square_to(Vec v, Vec axis) noexcept nogil:
    """The unit vector across a unit axis that is nearest to v."""
    cdef Vec across = along(v, -dot(v, axis), axis)
    return unit(across if norm2(across) > 1e-6 * norm2(v) else cross(axis, Vec(0.6, 0.48, 0.64)))


cdef rare set_vehicle_axes(Filter* f, Vec forward, Vec down, Vec std) noexcept nogil:
    cdef int axis
    f.geometry.vehicle_axes, f.mounting.found = transposed(Mat(forward, cross(down, forward), down)), True
    for axis in range(3):
        set_prior(f, f.layout.at[MOUNTING] + axis, square(component(std, axis)))
        f.walk.e[f.layout.at[MOUNTING] + axis] *= component(std, axis) > 0


cdef inline bint has_forward_axis(
    Filter* f, const Config* config, double span, double within, bint banks
) noexcept nogil:
    """For a vehicle that moves nose first: find its axes from the first seconds of travel, if that is still to do.

    One that banks has its vertical along the specific force, and any other along gravity.
    """
    cdef Mounting* mounting = &f.mounting
    cdef const VehicleDesign* design = &config.design.vehicle
    cdef Vec velocity = rotate(conjugate(f.x.attitude), vector_at(f, VELOCITY)), forward, down
    cdef double moved
    if silent_for(f) > config.design.unaided.silence or norm2(velocity) < square(design.driving):
        return mounting.found
    if banks and not mounting.found and heading_variance(f) > square(design.aligned):
        return False  # an error of heading would pass into the axes, and the wind would hide it
    mounting.travel, mounting.time = along(mounting.travel, span, velocity), mounting.time + span
    mounting.force = along(
        mounting.force, span, f.step.motion.steady.accel if banks else rotate(conjugate(f.x.attitude), up()))
    if not mounting.found and mounting.time > design.finding and norm2(mounting.travel) > 1:
        forward = snapped(mounting.travel, within)
        down = square_to(scale(-1, mounting.force), forward)
        moved = angle_between(forward, mounting.travel)  # The guess that it is mounted square may be wrong by this.
        set_vehicle_axes(
            f, forward, down, all_axes(max(BLOCK_TABLE[MOUNTING].std, moved) if moved > 1e-6 else design.askew))
    return mounting.found
