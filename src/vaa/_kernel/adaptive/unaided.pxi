# Moving the filter on in time, and what stands in for fixes when there are none.

cdef rare take_gravity(Filter* f, const Config* config) noexcept nogil:
    """Without fixes, hold the velocity near its last value in the long run, which levels the mean specific force."""
    cdef const Design* design = &config.design
    cdef Watchdog* dog = &f.watchdog
    cdef double span = f.step.interval.span, spread = unaided_force2(f, &design.unaided) * design.unaided.sway / span
    cdef Fix* fix = &f.step.velocity
    cdef Sensitivity[3] rows
    cdef Gain[3] gains
    cdef int axis
    fix[0], f.step.rate = Fix(f.t, dog.velocity, Vec(spread, spread, spread), zero()), zero()
    close_pair(dog, config, f.t, fix.value, INFINITY)
    if f.mode == UNSEEDED:
        if has_direction(dog, config):
            seed(f, config, INFINITY)
        return
    cdef Vec predicted = see_fix(rows, VELOCITY, &f.x, &f.calibration, f.t, zero(), fix, zero())
    for axis in range(3):
        project(gains + axis, &f.covariance, rows[axis])
    fuse_fix(f, config, gains, fix.value, sub(in_frame(f, fix.value), predicted), fix.variance)
    cdef double angle = angle_between(dog.y_hat, up()) if has_direction(dog, config) else 0
    f.step.suspect = angle > design.unaided.lost
    if is_lost(dog, &design.watchdog, angle * f.step.suspect, span):
        start_again(f, config, 0)


cdef rare lose_fixes(Filter* f, const Config* config) noexcept nogil:
    """Hand over to gravity. The last velocity is the one to hold, and what was known of its error no longer counts."""
    cdef Vec held = in_world(f).pose.v
    cdef double spread = unaided_force2(f, &config.design.unaided) * config.design.unaided.sway
    f.unaided, f.swing, f.rest.lasted = True, zero(), 0
    restart_watchdog(&f.watchdog)
    close_pair(&f.watchdog, config, f.t, held, INFINITY)
    place(f, config, VELOCITY, held)
    forget(&f.covariance, VELOCITY, Vec(spread, spread, spread))


cdef rare regain_fixes(Filter* f) noexcept nogil:
    f.unaided, f.velocity_gate.open, f.position_gate.open = False, True, True
    f.step.velocity_jumped = f.step.position_jumped = True
    restart_watchdog(&f.watchdog)
    if f.mode != UNSEEDED:  # a sustained acceleration may have bent tilt by more than its σ
        widen(f, ATTITUDE, tilt_variance(f))


cdef inline bint has_coasted_enough(const Filter* f, const Config* config) noexcept nogil:
    cdef const UnaidedDesign* design = &config.design.unaided
    cdef double silent = silent_for(f)
    if silent > design.silence and (f.mode == UNSEEDED or tilt_variance(f) > square(design.coast_tilt)):
        return True
    return f.mode != UNSEEDED and silent > config.settings.coast_time


cdef inline void advance(
    Filter* f, const Config* config, const History* history, Trajectory* trajectory, double t, bint to_fix
) noexcept nogil:
    """Move the filter to time t in equal steps. Unless a fix waits there, gravity may stand in for fixes."""
    cdef double steps, end
    while f.t < t:
        steps = ceil((t - f.t) / config.design.step.longest - 1e-6)
        end = f.t + (t - f.t) / steps if steps > 1 else t
        end = min(max(end, oldest(history).t), t)  # only above the highest rate that the history is sized for
        if not (to_fix or f.unaided) and has_coasted_enough(f, config):
            lose_fixes(f, config)
        step_filter(f, config, history, end)
        if to_fix and f.t >= t:
            return
        if f.unaided:
            take_gravity(f, config)
        take_field(f, config)
        keep_node(trajectory, f, config)
