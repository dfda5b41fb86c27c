# What the outside heading and the magnetometer share: the bearing of a line that is fixed in the body, or nearly so.

cdef inline Vec observe_bearing(
    const Point* point, Jacobian* h, double measured, Vec line, Vec by_time, int time_state, int offset, int error
) noexcept nogil:
    """`line` is in the body frame, and changes by `by_time` with the state `time_state`. The last two are blocks."""
    cdef Vec w = apply(point.attitude, line), gradient = scale(1 / max(horizontal2(w), 1e-12), Vec(-w.y, w.x, 0))
    put_columns(h, ATTITUDE, single_row(cross(w, gradient)))  # the steeper the line, the more tilt enters
    put_column(h, time_state, Vec(dot(gradient, apply(point.attitude, by_time)), 0, 0))
    put_column(h, point.layout.at[offset], Vec(1, 0, 0))
    put_column(h, point.layout.at[error], Vec(1, 0, 0))
    return Vec(
        remainder(measured - atan2(w.y, w.x) - block_of(point, offset)[0] - block_of(point, error)[0], 2 * M_PI), 0, 0)


cdef inline bint has_bearing(const Filter* f, Vec line) noexcept nogil:
    """It is not within 3° of the vertical."""
    return horizontal2(rotate(f.x.attitude, line)) > square(0.05) * norm2(line)
