# A height from any level, as from a barometer. The state "height" follows the vertical velocity, and drifts.

cdef int HEIGHT_SCALE = states.INDEX["height_scale"]


cdef Vec observe_height(const Observation* height, const Point* point, Jacobian* h) noexcept nogil:
    """The value's y is a steady copy of how far the height has come from its first value."""
    put_column(h, point.layout.height, Vec(1, 0, 0))
    put_column(h, point.layout.at[HEIGHT_SCALE], Vec(height.value.y, 0, 0))
    return Vec(height.value.x - block_of(point, HEIGHT)[0] - block_of(point, HEIGHT_SCALE)[0] * height.value.y, 0, 0)


cdef bint prepare_height(Filter* f, const Config* config, Observation* height, double std, double span) noexcept nogil:
    cdef Monitor* monitor = &f.monitors[height.aid]
    cdef double value = height.value.x - f.x.value.e[VELOCITY + 2] * (f.t - height.t)
    std = std if std > 0 else config.settings.height_std
    if not monitor.started:
        monitor.reference = Vec(value, value, 0)  # the first value, and the steady one
        reopen(f, f.layout.height, value - f.x.value.e[f.layout.height], square(config.design.gate.open))
    if not monitor.excluded:
        monitor.reference.y = steadied(monitor.reference, all_axes(value), 2 * std).y
    height.value = Vec(value, monitor.reference.y - monitor.reference.x, 0)
    height.variance.x = square(std) * max(config.design.optional.correlation / span, 1)
    return True


register("height", observe_height, prepare_height)
