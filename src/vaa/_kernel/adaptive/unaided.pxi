# Moving the filter on in time, and what stands in for fixes when there are none.
#
# The IMU first coasts, with any aid in the body's axes. Once that has gone on for too long, the velocity is held, which
# takes tilt from gravity. The smoother knows when the fixes return, and coasts into that moment as well as out of the
# last.

cdef rare take_gravity(Filter* f, const Config* config, Recorder* recorder) noexcept nogil:
    cdef const Design* design = &config.design
    cdef Watchdog* dog = &f.watchdog
    cdef double span = f.step.interval.span
    cdef Observation held = Observation(
        GRAVITY_AID, f.t, dog.velocity,
        scale(unaided_force2(f, &design.unaided) * design.unaided.sway / span, held_axes(f, &design.unaided)))
    cdef Innovation innovation = Innovation(f.t, zero(), 1, NAN, NAN, GRAVITY_AID, 1, FUSED, 0)
    cdef Update update
    f.silence.held_at = f.t
    close_pair(dog, config, f.t, held.value, INFINITY)
    record(f, recorder, &held, &innovation)
    if f.mode == UNSEEDED:
        if has_direction(dog, config):
            seed(f, config, INFINITY)
        return
    innovate(&update, f, &held, True)
    fuse(f, config, &update, held.variance)
    cdef double angle = angle_between(dog.y_hat, up()) if has_direction(dog, config) else 0
    f.step.suspect = angle > design.unaided.lost
    if is_lost(dog, &design.watchdog, angle * f.step.suspect, span):
        start_again(f, config, 0)


cdef rare start_holding(Filter* f, const Config* config) noexcept nogil:
    """The last velocity is the one to hold.

    What was known of its error no longer counts, but for the σ that is shown.
    """
    cdef Vec held = in_world(f).pose.v
    f.silence.velocity_std = max(f.silence.velocity_std, sqrt(dot(variances_at(&f.covariance, VELOCITY), all_axes(1))))
    f.swing = zero()
    restart_watchdog(&f.watchdog)
    close_pair(&f.watchdog, config, f.t, held, INFINITY)
    place(f, config, VELOCITY_AID, held)
    forget(&f.covariance, VELOCITY, 3, unaided_force2(f, &config.design.unaided) * config.design.unaided.sway)


cdef rare regain_fixes(Filter* f) noexcept nogil:
    f.gates[VELOCITY_AID].open = f.gates[POSITION_AID].open = True
    restart_watchdog(&f.watchdog)
    if f.mode != UNSEEDED and f.silence.holding:  # a sustained acceleration may have bent tilt by more than its σ
        widen(f, ATTITUDE, 3, tilt_variance(f))
    f.silence.unaided = f.silence.holding = False


cdef rare follow_silence(Filter* f, const Config* config) noexcept nogil:
    """Decide, before a step without a fix, whether the velocity is to be held."""
    cdef const UnaidedDesign* design = &config.design.unaided
    cdef Silence* silence = &f.silence
    cdef bint seeded = f.mode != UNSEEDED, bounded = seeded and f.t - silence.bounded_at < design.silence
    cdef double tilt = tilt_variance(f) if seeded else INFINITY, remaining = silence.next_fix_at - f.t
    cdef bint can_coast = f.fixed_at > -INFINITY and tilt < square(design.bridge_tilt)
    silence.bridging = remaining < design.release + can_coast * config.settings.coast_time and (
        remaining < INFINITY and tilt < square(design.bridge_tilt) or not seeded)
    if not silence.bridging and (
        f.fixed_at == -INFINITY or tilt > square(design.bridge_tilt)
        or (tilt > square(design.coast_tilt) or silent_for(f) > config.settings.coast_time)
        and not is_reckoning(f, design)
    ):
        silence.unaided = silence.unaided or not (bounded and f.fixed_at > -INFINITY)
    cdef bint holding = silence.unaided and not (bounded or silence.bridging)
    if holding and not silence.holding:
        start_holding(f, config)
    silence.holding = holding
    if silence.bridging and silence.unaided and f.t - silence.held_at > design.release:
        regain_fixes(f)
        silence.velocity_std = silence.position_std = 0


cdef inline void advance(
    Filter* f, const Config* config, const History* history, Recorder* recorder, double t, bint to_measurement
) noexcept nogil:
    """Move the filter to time t in equal steps. If a measurement waits there, its caller finishes the last node."""
    cdef double steps, end
    cdef Stepping job
    while f.t < t:
        steps = ceil((t - f.t) / config.design.step.longest - 1e-6)
        end = f.t + (t - f.t) / steps if steps > 1 else t
        end = min(max(end, oldest(history).t), t)  # only above the highest rate that the history is sized for
        if not end > f.t:  # the clock is too coarse for such a step
            end = t
        if not to_measurement and silent_for(f) > min(config.design.unaided.silence, config.settings.coast_time):
            follow_silence(f, config)
        job = Stepping(f, config, history, end)
        vaa_step_filter_for(&job, lanes_in_use)
        if to_measurement and f.t >= t:
            return
        if f.silence.holding:
            take_gravity(f, config, recorder)
        finish_node(f, config, recorder)
