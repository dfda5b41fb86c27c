# The C interface: single calls, checked, locked, and in the caller's frame. The Python methods use it too.

cdef double MAX_TIME = limits.MAX_TIME, MAX_RATE = limits.MAX_RATE, MAX_ACCEL = limits.MAX_ACCEL
cdef double MAX_FIELD = limits.MAX_FIELD, MAX_DISTANCE = limits.MAX_DISTANCE
cdef double MAX_HEADING = limits.MAX_HEADING, MAX_HEIGHT = limits.MAX_HEIGHT
cdef int AIRSPEED_AID = aids.INDEX["airspeed"]
cdef int BODY_VELOCITY_AID = aids.INDEX["body_velocity"]


cdef inline bint within(Vec v, double most) noexcept nogil:
    """False for a NaN."""
    return fabs(v.x) <= most and fabs(v.y) <= most and fabs(v.z) <= most


cdef inline Vec swap_body(const Engine* e, Vec v) noexcept nogil:
    return Vec(v.x, -v.y, -v.z) if e.state.config.enu else v


cdef inline Vec swap_world(const Engine* e, Vec v) noexcept nogil:
    return Vec(v.y, v.x, -v.z) if e.state.config.enu else v


cdef inline Quat swap_attitude(const Engine* e, Quat q) noexcept nogil:
    return scale_quat(M_SQRT1_2, Quat(q.w + q.z, q.x + q.y, q.x - q.y, q.w - q.z)) if e.state.config.enu else q


cdef Result update_imu(Handle* handle, double t, const double* gyro, const double* accel) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    if not (within(load(gyro), MAX_RATE) and within(load(accel), MAX_ACCEL)):
        return BAD_VALUE
    if not vaa_try_lock(&e.lock):
        return BUSY
    cdef bint in_order = fabs(t) <= MAX_TIME and (t > newest(&e.history).t or not e.state.started)
    if in_order:
        step_imu(e, t, Sample(swap_body(e, load(gyro)), swap_body(e, load(accel))))
    vaa_unlock(&e.lock)
    return OK if in_order else BAD_TIME


cdef Result update_measurement(
    Engine* e, int aid, double t, Vec value, double std, double vertical_std
) noexcept nogil:
    if not fabs(t) <= MAX_TIME:
        return BAD_TIME
    if not vaa_try_lock(&e.lock):
        return BUSY
    cdef bint taken = offer(e, Measurement(t, t, value, std, vertical_std, aid, 1))
    vaa_unlock(&e.lock)
    return OK if taken else UNUSED


cdef Result update_velocity(Handle* handle, double t_true, const double* velocity, double std) noexcept nogil:
    cdef Vec v = load(velocity)
    if not within(Vec(v.x, v.y, 0 if isnan(v.z) else v.z), MAX_SPEED) or std < 0 or std > MAX_SPEED:
        return BAD_VALUE
    return update_measurement(<Engine*>handle, VELOCITY_AID, t_true, swap_world(<Engine*>handle, v), std, 0)


cdef Result update_position(
    Handle* handle, double t_true, const double* position, double std, double vertical_std
) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    cdef Vec p = load(position)
    if not within(Vec(p.x, p.y, 0 if isnan(p.z) else p.z), MAX_DISTANCE):
        return BAD_VALUE
    if std < 0 or std > MAX_DISTANCE or vertical_std < 0 or vertical_std > MAX_DISTANCE:
        return BAD_VALUE
    return update_measurement(e, POSITION_AID, t_true, swap_world(e, p), std, vertical_std)


cdef Result update_geodetic(
    Handle* handle, double t_true, double latitude, double longitude, double height, double std, double vertical_std
) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    if not (fabs(latitude) <= 90 and fabs(longitude) <= 360) or fabs(height) > MAX_HEIGHT:
        return BAD_VALUE
    if std < 0 or std > MAX_DISTANCE or vertical_std < 0 or vertical_std > MAX_DISTANCE:
        return BAD_VALUE
    if not fabs(t_true) <= MAX_TIME:
        return BAD_TIME
    if not vaa_try_lock(&e.lock):
        return BUSY
    cdef bint taken = offer_place(
        e, Measurement(t_true, t_true, Vec(latitude, longitude, height), std, vertical_std, POSITION_AID, 1))
    vaa_unlock(&e.lock)
    return OK if taken else UNUSED


cdef Result update_heading(Handle* handle, double t_true, double heading, double std) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    if not fabs(heading) <= MAX_HEADING or std < 0 or std > MAX_HEADING:
        return BAD_VALUE
    return update_measurement(
        e, HEADING_AID, t_true, Vec(M_PI / 2 - heading if e.state.config.enu else heading, 0, 0), std, 0)


cdef Result update_magnetometer(Handle* handle, double t, const double* field) noexcept nogil:
    if not within(load(field), MAX_FIELD):
        return BAD_VALUE
    return update_measurement(<Engine*>handle, FIELD_AID, t, swap_body(<Engine*>handle, load(field)), 0, 0)


cdef Result update_number(Engine* e, int aid, double t, double value, double std) noexcept nogil:
    if not fabs(value) <= AID_TABLE[aid].limit or std < 0 or std > AID_TABLE[aid].limit:
        return BAD_VALUE
    return update_measurement(e, aid, t, Vec(value, 0, 0), std, 0)


cdef Result update_height(Handle* handle, double t, double height, double std) noexcept nogil:
    return update_number(<Engine*>handle, HEIGHT_AID, t, height, std)


cdef Result update_airspeed(Handle* handle, double t, double airspeed, double std) noexcept nogil:
    return update_number(<Engine*>handle, AIRSPEED_AID, t, airspeed, std)


cdef Result update_body_velocity(Handle* handle, double t, const double* velocity, double std) noexcept nogil:
    cdef Vec v = load(velocity)
    if not within(measured_part(v, Vec(v.x == v.x, v.y == v.y, v.z == v.z)), MAX_SPEED) or std < 0 or std > MAX_SPEED:
        return BAD_VALUE
    return update_measurement(<Engine*>handle, BODY_VELOCITY_AID, t, swap_body(<Engine*>handle, v), std, 0)


cdef Result restart(Handle* handle) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    if not vaa_try_lock(&e.lock):
        return BUSY
    reboot_engine(e)
    vaa_unlock(&e.lock)
    return OK
