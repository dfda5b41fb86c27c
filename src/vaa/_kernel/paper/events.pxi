# All that happens to a fixed-gain observer, as events. They do not depend on its gains or on its start, so a sweep
# records them once and plays them to many observers.

cdef enum:  # kinds of event
    BEGIN_EVENT  # the first sample. In place of the integral it has the first estimate
    GAP_EVENT  # the first sample after a gap; t is the last before it
    FIX_EVENT
    FIELD_EVENT

cdef struct Event:
    int kind
    double now  # the newest sample, from which on it takes effect
    double t  # when it was true
    Pose integral  # W(t)
    Vec value

cdef struct Auxiliary:  # z after an event
    double t
    Vec z

cdef struct Trace:  # what a batch run keeps of the events; the caller makes the arrays long enough
    Auxiliary* auxiliary
    Event* events  # unless this is NULL, the events are only recorded, and the estimate stays at W itself
    Py_ssize_t auxiliary_count, event_count


cdef inline void keep_auxiliary(Trace* trace, const Fixed* f, double gravity, double now) noexcept nogil:
    trace.auxiliary[trace.auxiliary_count] = Auxiliary(now, z_at(f, gravity, now))
    trace.auxiliary_count += 1


cdef inline Vec take_event(
    Fixed* f, const Config* config, const Start* start, Trace* trace, Event event
) noexcept nogil:
    """Returns the innovation of a fix."""
    cdef Vec innovation = zero()
    cdef Pose estimate
    if trace != NULL and trace.events != NULL:
        trace.events[trace.event_count] = event
        trace.event_count += 1
        return innovation
    if event.kind == FIELD_EVENT:
        correct_fixed_heading(f, config, event.t, event.integral, event.value)
        return innovation
    if event.kind == FIX_EVENT:
        innovation = correct_fixed(f, config, event.t, event.integral, event.value)
    elif event.kind == BEGIN_EVENT:
        f.velocity_given, f.z_given = start.velocity_given, start.z_given
        start_fixed(f, event.now, event.integral, start.z)
    else:
        estimate = placed(f.placement, config.gravity, event.t, event.integral)
        f.velocity_given = f.z_given = False
        start_fixed(f, event.now, estimate, estimate.v)
    if trace != NULL:
        keep_auxiliary(trace, f, config.gravity, event.now)
    return innovation
