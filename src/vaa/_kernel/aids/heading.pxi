# An outside heading: the bearing of two antennas' line, less that line's bearing in the body, at its stamp less the
# delay.

cdef int HEADING_OFFSET = states.INDEX["heading_offset"], HEADING_ERROR = states.INDEX["heading_error"]


cdef Vec observe_heading(const Observation* heading, const Point* point, Jacobian* h) noexcept nogil:
    cdef Vec axis = point.geometry.heading_axis, turning = cross(point.motion.steady_rate, axis)
    return observe_bearing(
        point, h, heading.value.x + atan2(axis.y, axis.x),
        along(axis, heading.t - point.value[DELAY] - point.t, turning), scale(-1, turning), DELAY, HEADING_OFFSET,
        HEADING_ERROR)


cdef bint prepare_heading(
    Filter* f, const Config* config, Observation* heading, double std, double span
) noexcept nogil:
    heading.variance.x = square(std if std > 0 else config.settings.heading_std)
    return has_bearing(f, f.geometry.heading_axis)


register("heading", observe_heading, prepare_heading)
