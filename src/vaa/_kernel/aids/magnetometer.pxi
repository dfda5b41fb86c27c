# A magnetometer: the bearing of the field is the declination. Its dip and strength only tell whether it is disturbed.

cdef int COMPASS_OFFSET = states.INDEX["compass_offset"], COMPASS_ERROR = states.INDEX["compass_error"]
cdef int COMPASS_LAG = states.INDEX["compass_lag"]


cdef Vec observe_magnetometer(const Observation* field, const Point* point, Jacobian* h) noexcept nogil:
    cdef Vec by_lag = cross(field.value, point.motion.steady.gyro)
    return observe_bearing(
        point, h, point.geometry.declination, along(field.value, block_of(point, COMPASS_LAG)[0], by_lag), by_lag,
        point.layout.at[COMPASS_LAG], COMPASS_OFFSET, COMPASS_ERROR)


cdef bint prepare_magnetometer(
    Filter* f, const Config* config, Observation* field, double std, double span
) noexcept nogil:
    """The samples were averaged in the frame of the IMU's integral, in which the Earth's field stands still."""
    cdef const CompassDesign* design = &config.design.compass
    cdef Monitor* monitor = &f.monitors[FIELD_AID]
    cdef Vec body = rotate(conjugate(f.integral.q), field.value), w = rotate(f.x.attitude, body)
    if not has_bearing(f, body) or tilt_variance(f) > square(config.design.unaided.bridge_tilt):
        return False
    w = Vec(sqrt(horizontal2(w)), 0, w.z)
    if not monitor.started or monitor.reference_tilt > max(2 * tilt_variance(f), square(design.disturbed / 3)):
        monitor.reference, monitor.reference_tilt = w, tilt_variance(f)  # its dip is only as good as the tilt
    field.value = unit(body)
    field.variance.x = square(config.settings.magnetometer_std) * max(design.correlation / span, 1)
    if norm2(sub(w, monitor.reference)) > (square(design.disturbed) + 9 * tilt_variance(f)) * norm2(monitor.reference):
        monitor.disturbed = True
    else:
        monitor.reference = toward(monitor.reference, share(span, design.memory), w)
    return True


register("magnetometer", observe_magnetometer, prepare_magnetometer)
