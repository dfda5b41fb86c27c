# The part of the C interface that reads an observer, in the caller's frame. The Python properties use it too.

cdef list AID_NAMES = [aid.name.encode() for aid in aids.AIDS]
cdef const char* AID_NAME[AIDS]
for index in range(AIDS):
    AID_NAME[index] = <bytes>AID_NAMES[index]


cdef inline Result lock_adaptive(Engine* e) noexcept nogil:
    """For what only the adaptive observer has. If the result is OK, the caller unlocks."""
    if not e.state.config.adaptive:
        return UNUSED
    return OK if vaa_try_lock(&e.lock) else BUSY


cdef inline Result unlocked(Engine* e, bint known) noexcept nogil:
    vaa_unlock(&e.lock)
    return OK if known else UNUSED


cdef inline void give(double* out, Vec v) noexcept nogil:
    if out != NULL:
        store(out, v)


cdef inline Vec swap_std(const Engine* e, Vec std) noexcept nogil:
    return Vec(std.y, std.x, std.z) if e.state.config.enu else std


cdef Result read_estimate(Handle* handle, double* quaternion, double* velocity) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    cdef long count = vaa_peek(&e.lock)  # taking the lock would wait for the last step's arithmetic
    if count & 1:
        return BUSY
    cdef Quat q = swap_attitude(e, estimate(e).q) if quaternion != NULL else identity()
    cdef Vec v = swap_world(e, estimate(e).v) if velocity != NULL else zero()
    if vaa_peek(&e.lock) != count:
        return BUSY
    if quaternion != NULL:
        store_quat(quaternion, q)
    if velocity != NULL:
        store(velocity, v)
    return OK


cdef Result read_position(Handle* handle, double* position) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    if not vaa_try_lock(&e.lock):
        return BUSY
    cdef bint known = e.state.output.positioned
    if known:
        store(position, swap_world(e, position_now(&e.state.output, e.state.config.gravity, &e.history)))
    return unlocked(e, known)


cdef Result read_geodetic(Handle* handle, double* place) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    cdef const Observer* s = &e.state
    if not vaa_try_lock(&e.lock):
        return BUSY
    cdef bint known = s.output.positioned and s.anchor.known
    if known:
        store(place, place_from(&s.anchor, position_now(&s.output, s.config.gravity, &e.history)))
    return unlocked(e, known)


cdef Result read_status(Handle* handle, int* status, double* attitude_std) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    cdef Result result = lock_adaptive(e)
    if result != OK:
        return result
    if status != NULL:
        status[0] = <int>e.state.output.report.status
    give(attitude_std, swap_std(e, e.state.output.report.std))
    return unlocked(e, True)


cdef Result read_motion_std(Handle* handle, double* velocity_std, double* position_std) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    cdef Result result = lock_adaptive(e)
    if result != OK:
        return result
    give(velocity_std, swap_std(e, e.state.output.report.velocity_std))
    give(position_std, swap_std(e, e.state.output.report.position_std))
    return unlocked(e, True)


cdef Result read_covariance(Handle* handle, double* covariance) noexcept nogil:
    """The filter's correlations, scaled to the σ that is reported.

    While heading is sought the filter's frame is not the world's, so attitude is given no correlation.
    """
    cdef Engine* e = <Engine*>handle
    cdef Result result = lock_adaptive(e)
    if result != OK:
        return result
    cdef const Filter* f = &e.state.filter
    cdef const Report* report = &e.state.output.report
    cdef double[9] std, factor
    cdef int[9] state
    cdef bint enu = e.state.config.enu, positioned = e.state.output.positioned
    cdef int i, j, axis
    store(std, swap_std(e, report.std))
    store(std + 3, swap_std(e, report.velocity_std))
    store(std + 6, swap_std(e, report.position_std) if positioned else all_axes(MAX_DISTANCE))
    for i in range(9):
        axis = 1 - i % 3 if enu and i % 3 < 2 else i % 3
        state[i], factor[i] = axis + (ATTITUDE if i < 3 else VELOCITY if i < 6 else f.layout.position), 0
        if (f.mode == LOCKED or f.mode == SEARCHING and i >= 3) and (i < 6 or positioned):
            if variance_at(&f.covariance, state[i]) > 0:
                factor[i] = (-1 if enu and axis == 2 else 1) * std[i] / sqrt(variance_at(&f.covariance, state[i]))
        covariance[10 * i] = square(std[i])
        for j in range(i):
            covariance[9 * i + j] = covariance[9 * j + i] = (
                factor[i] * factor[j] * f.covariance.row[state[i]].e[state[j]])
    return unlocked(e, True)


cdef Result read_motion(Handle* handle, double* rate, double* acceleration) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    cdef Result result = lock_adaptive(e)
    if result != OK:
        return result
    cdef const Observer* s = &e.state
    cdef Sample sample = less(
        plus(s.last, 1, s.filter.removal.new), sensor_errors(s.filter.x.value.e, &s.filter.layout, s.last, 1))
    give(rate, swap_body(e, sample.gyro if s.started else zero()))
    give(acceleration, swap_world(
        e, add_down(rotate(estimate(e).q, sample.accel), s.config.gravity) if s.started else zero()))
    return unlocked(e, True)


cdef Result read_biases(Handle* handle, double* gyro_bias, double* accel_bias) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    cdef Result result = lock_adaptive(e)
    if result != OK:
        return result
    give(gyro_bias, swap_body(e, e.state.output.report.bias.gyro))
    give(accel_bias, swap_body(e, e.state.output.report.bias.accel))
    return unlocked(e, True)


cdef Result read_wind(Handle* handle, double* wind) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    cdef Result result = lock_adaptive(e)
    if result != OK:
        return result
    cdef bint known = not isnan(e.state.output.report.wind.x)
    if known:
        store(wind, swap_world(e, e.state.output.report.wind))
    return unlocked(e, known)


cdef Result read_jumps(Handle* handle, Quantity quantity, long long* count, double* last) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    if not 0 <= <int>quantity <= 2:
        return BAD_VALUE
    cdef Result result = lock_adaptive(e)
    if result != OK:
        return result
    cdef Jumps* jumps = &e.state.output.jumps[<int>quantity]
    jumps.unread_at = -INFINITY
    if count != NULL:
        count[0] = jumps.count
    give(last, swap_world(e, jumps.last))
    return unlocked(e, True)


cdef inline Vec swap_residual(const Engine* e, int aid, Vec residual) noexcept nogil:
    """Fixes are in the world's axes, a bearing is about the vertical, and a body velocity is in the body's axes."""
    if aid == VELOCITY_AID or aid == POSITION_AID or aid == GRAVITY_AID:
        return swap_world(e, residual)
    if aid == HEADING_AID or aid == FIELD_AID:
        return scale(-1 if e.state.config.enu else 1, residual)
    return swap_body(e, residual)


cdef Result read_aid(Handle* handle, const char* name, AidReport* report) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    cdef int aid = 0
    while aid < AIDS and strcmp(name, AID_NAME[aid]):
        aid += 1
    if aid == AIDS:
        return BAD_VALUE
    cdef Result result = lock_adaptive(e)
    if result != OK:
        return result
    cdef const Innovation* last = &e.state.filter.last[aid]
    cdef bint known = last.outcome != NONE_YET
    if known:
        report.t, report.outcome, report.normalised = last.t, <int>last.outcome, last.normalised
        store(report.innovation, swap_residual(e, aid, last.residual))
    return unlocked(e, known)


cdef Result read_problem(Handle* handle, char* text, size_t size) noexcept nogil:
    cdef Engine* e = <Engine*>handle
    cdef Result result = lock_adaptive(e)
    if result != OK:
        return result
    cdef uint64_t found = e.state.diagnosis.found
    describe_mistakes(found, text, size)
    return unlocked(e, found != 0)
