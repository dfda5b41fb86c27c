# Naming a wrong unit, sign or axis in the input. _checks/mistakes.py lists the mistakes, and explains the constants.
#
# A mistake spoils the filter, so this does without it. It keeps the last seconds of the IMU and of the fixes. While the
# filter struggles, it fits the acceleration of the one to that of the other, with the attitude free. If the input fits
# badly as it stands, each mistake is undone in turn. It changes the status and the σ, and never the estimate.

cdef enum:
    INCREMENTS = 88
    MOST_MISTAKES = 62  # the bits of a count that can be saved
    MOST_NAMED = 3
    UNKNOWNS = 8  # of a fit: the attitude, the gyro's bias, the delay of the fixes and the accelerometer's scale

cdef struct Increment:
    double t  # at its end
    Sample sums  # the integrals of the rate and the force, as they were given
    double fix_t  # when the newest velocity by then was true
    Vec fix

cdef struct Diagnosis:
    int64_t count  # of increments since the IMU's last gap; number n is at n modulo INCREMENTS
    Increment recent[INCREMENTS]
    Row start  # the IMU's integral at the start of the next increment
    double fix_t  # the newest velocity: a fix, or the mean between two positions
    Vec fix
    double position_t  # the position from which the next such mean is taken
    Vec position
    double examine_at, search_at  # when the input is next fitted as it stands, and from when with each mistake
    double pause, misfit  # the time that followed the last search, and the misfit that it could not explain
    uint64_t found  # bit i is set if mistake i explains the input

cdef struct Mistake:
    Mat gyro, accel
    Vec fixes
    const char* text

cdef struct Epoch:  # the fixes of about a second, and the IMU's integrals at their times: first sums, and then means
    double count, t
    Vec fix, speed, force
    int middle  # the increment in which it lies

cdef struct Comparison:  # the mean specific force between two epochs
    Vec by_fixes, by_imu
    Vec jerk  # the rate of change of the IMU's
    Mat by_bias  # ∫ R dt from the middle of the window: how the gyro's bias has turned it
    double vertical_weight

cdef struct Window:  # the increments first ≤ n < end
    int64_t first, end

cdef struct Misfit:
    double residual, signal  # the mean squares of what is left, and of the changes in the fixes' acceleration
    bint upright  # the force is upward in the body

cdef Mistake MISTAKE_TABLE[MOST_MISTAKES]
cdef int MISTAKE_COUNT = len(mistakes.MISTAKES)
cdef list MISTAKE_TEXTS = [mistake.text.encode() for mistake in mistakes.MISTAKES]
cdef double FIT_WINDOW = mistakes.WINDOW, FIT_STEP = mistakes.STEP, FIT_EPOCH = mistakes.EPOCH
cdef double FIT_TOLERANCE = mistakes.TOLERANCE, FIT_FLOOR = mistakes.FLOOR, FIT_CLEARLY = mistakes.CLEARLY
cdef double FIT_RIVAL = mistakes.RIVAL, FIT_LONGEST_PAUSE = mistakes.LONGEST_PAUSE
cdef double FIT_NOISE = mistakes.NOISE, FIT_IN_EACH = mistakes.IN_EACH_HALF, FIT_NOISY = log(mistakes.NOISY)
cdef double[UNKNOWNS] FIT_PRIOR, FIT_LIMIT


cdef Mat matrix_from(rows) except *:
    cdef double[9] e = rows.T.ravel().tolist()
    return Mat(load(e), load(e + 3), load(e + 6))


cdef int read_mistakes() except -1:
    for index, mistake in enumerate(mistakes.MISTAKES):
        x, y, z = mistake.fixes
        MISTAKE_TABLE[index] = Mistake(
            matrix_from(mistake.gyro), matrix_from(mistake.accel), Vec(x, y, z), <bytes>MISTAKE_TEXTS[index])
    for index, std in enumerate([10, 10, 10, *[mistakes.GYRO_BIAS] * 3, mistakes.DELAY, mistakes.ACCEL_SCALE]):
        FIT_PRIOR[index], FIT_LIMIT[index] = (FIT_NOISE / std) ** 2, 6 * std
    return 0


assert MISTAKE_COUNT <= MOST_MISTAKES
read_mistakes()


cdef rare restart_increments(Diagnosis* d, double t) noexcept nogil:
    """The IMU's integral starts anew. What has been found still stands."""
    d.count, d.start, d.pause, d.misfit = 0, Row(t, Pose(identity(), zero())), 0, 0
    d.fix_t = d.position_t = -INFINITY
    d.examine_at = d.search_at = t + FIT_WINDOW * 3 / 4


cdef inline void note_fix(Diagnosis* d, const Measurement* m) noexcept nogil:
    cdef double span = m.t - d.position_t
    if m.aid == VELOCITY_AID:
        d.fix_t, d.fix = m.t, m.value
    elif span > FIT_EPOCH:
        if span < MAX_DELAY:
            d.fix_t, d.fix = m.t - span / 2, scale(1 / span, sub(m.value, d.position))
        d.position_t, d.position = m.t, m.value


cdef inline Sample sums_between(Pose start, Pose end) noexcept nogil:
    """The integrals of a constant rate and force that lead from one value of the IMU's integral to another."""
    cdef Pose step = between(start, end)
    cdef Vec turn = log_quat(step.q), once = cross(turn, step.v)
    return Sample(turn, along(along(step.v, -0.5, once), 1. / 12 + norm2(turn) * (1. / 720), cross(turn, once)))


cdef inline Sample plus(Sample a, double factor, Sample b) noexcept nogil:
    return Sample(along(a.gyro, factor, b.gyro), along(a.accel, factor, b.accel))


cdef rare keep_increment(Diagnosis* d, const Removal* removal, const History* history) noexcept nogil:
    """A gyro in deg/s turns the integral round many times, so a fast turn is summed in steps of 5 ms."""
    cdef Row now = newest(history), before = row(history, max(history.end - 2, history.first))
    cdef double span = now.t - d.start.t, early = clamp(removal.changed_at - d.start.t, 0, span)
    cdef Sample sums = sums_between(d.start.pose, now.pose)
    cdef double last_turn2 = 4 * norm2_quat(sub_quat(now.pose.q, before.pose.q)) * square(span / (now.t - before.t))
    cdef int64_t n, stride
    if max(norm2(sums.gyro), last_turn2, norm2(increment_at(d, d.count - 1).sums.gyro) if d.count else 0) > 0.5:
        stride, n = <int64_t>clamp(0.005 / (now.t - before.t), 1, MOST_ROWS), locate(history, d.start.t)
        sums, before = Sample(zero(), zero()), d.start
        while n < history.end - 1:
            n = min(n + stride, history.end - 1)
            sums, before = plus(sums, 1, sums_between(before.pose, row(history, n).pose)), row(history, n)
    d.recent[d.count % INCREMENTS] = Increment(
        now.t, plus(plus(sums, early, removal.old), span - early, removal.new), d.fix_t, d.fix)
    d.count, d.start = d.count + 1, now


cdef inline const Increment* increment_at(const Diagnosis* d, int64_t n) noexcept nogil:
    return &d.recent[n % INCREMENTS]


cdef inline Vec corrected(Mat correction, Vec v, bint enu) noexcept nogil:
    cdef Vec swap = Vec(1, -1, -1) if enu else all_axes(1)
    return each(swap, apply(correction, each(swap, v)))


cdef int gather_epochs(
    Epoch* epochs, const Diagnosis* d, Window window, const Vec* speed, const Vec* force, double delay
) noexcept nogil:
    """Average the fixes, against their noise. `speed` and `force` are those of each increment. Returns the count."""
    cdef const Increment* increment
    cdef Epoch* epoch = NULL
    cdef double t, began = -INFINITY, last = -INFINITY
    cdef int i, k = 1, count = 0
    for i in range(1, window.end - window.first):
        increment = increment_at(d, window.first + i)
        t = increment.fix_t - delay
        if not (t > last and increment_at(d, window.first).t <= t <= increment_at(d, window.end - 1).t):
            continue
        while increment_at(d, window.first + k).t < t:
            k += 1
        if epoch == NULL or t - began > FIT_EPOCH:
            epoch, count, began = epochs + count, count + 1, t
            epoch[0] = Epoch(0, 0, zero(), zero(), zero(), k)
        epoch[0] = Epoch(
            epoch.count + 1, epoch.t + t, add(epoch.fix, increment.fix),
            add(epoch.speed, along(speed[k], t - increment_at(d, window.first + k).t, force[k])),
            add(epoch.force, force[k]), (epoch.middle + k + 1) // 2)
        last = t
    for i in range(count):
        epoch, t = epochs + i, 1 / epochs[i].count
        epoch[0] = Epoch(
            1, t * epoch.t, scale(t, epoch.fix), scale(t, epoch.speed), scale(t, epoch.force), epoch.middle)
    return count


cdef inline Mat along_matrix(Mat a, double factor, Mat b) noexcept nogil:
    return Mat(along(a.x, factor, b.x), along(a.y, factor, b.y), along(a.z, factor, b.z))


cdef int compare_forces(
    Comparison* pairs, Vec* body_force, const Diagnosis* d, const Config* config, Window window, const Mistake* mistake,
    Vec bias, double delay,
) noexcept nogil:
    """Integrate the IMU from any attitude, and pair it with the fixes. Returns the number of pairs."""
    cdef Pose pose = Pose(identity(), zero())
    cdef Vec[INCREMENTS] speed, force
    cdef Mat[INCREMENTS] turned_by
    cdef Epoch[INCREMENTS] epochs
    cdef const Increment* increment
    cdef Vec push, turn
    cdef double span
    cdef int i, count = 0, size = window.end - window.first
    speed[0], turned_by[0], body_force[0] = zero(), scaled_identity(0), zero()
    for i in range(1, size):
        increment = increment_at(d, window.first + i)
        span = increment.t - increment_at(d, window.first + i - 1).t
        push = corrected(mistake.accel, increment.sums.accel, config.enu)
        turn = along(corrected(mistake.gyro, increment.sums.gyro, config.enu), -span, bias)
        pose = compose(pose, exp_pose(turn, push))
        speed[i], force[i] = pose.v, scale(1 / span, sub(pose.v, speed[i - 1]))
        turned_by[i], body_force[0] = along_matrix(turned_by[i - 1], span, matrix(pose.q)), add(body_force[0], push)
    for i in range(1, gather_epochs(epochs, d, window, speed, force, delay)):
        span = epochs[i].t - epochs[i - 1].t
        if span < 2 * MAX_DELAY:
            push = scale(1 / span, each(mistake.fixes, sub(epochs[i].fix, epochs[i - 1].fix)))
            pairs[count] = Comparison(
                Vec(push.x, push.y, (0 if isnan(push.z) else push.z) - config.gravity),
                scale(1 / span, sub(epochs[i].speed, epochs[i - 1].speed)),
                scale(1 / span, sub(epochs[i].force, epochs[i - 1].force)),
                along_matrix(turned_by[(epochs[i].middle + epochs[i - 1].middle) // 2], -1, turned_by[size // 2]),
                0.02 if isnan(push.z) else 0.5)
            count += 1
    return count


cdef void solve_fit(double* normal, double* x) noexcept nogil:
    """Solve the normal equations in place, from their upper triangle."""
    cdef double factor
    cdef int i, j, k
    for i in range(UNKNOWNS):
        for j in range(i + 1, UNKNOWNS):
            factor = normal[i * UNKNOWNS + j] / normal[i * UNKNOWNS + i]
            x[j] -= factor * x[i]
            for k in range(j, UNKNOWNS):
                normal[j * UNKNOWNS + k] -= factor * normal[i * UNKNOWNS + k]
    for i in range(UNKNOWNS - 1, -1, -1):
        for j in range(i + 1, UNKNOWNS):
            x[i] -= normal[i * UNKNOWNS + j] * x[j]
        x[i] /= normal[i * UNKNOWNS + i]


cdef double improve_fit(const Comparison* pairs, int count, Quat* attitude, double* x, double* promise) noexcept nogil:
    """One Gauss-Newton step. Returns the cost before it. `promise` is that which its linear model expects after."""
    cdef double[UNKNOWNS * UNKNOWNS] normal
    cdef double[UNKNOWNS] step, gradient
    cdef Vec[UNKNOWNS] columns
    cdef Vec force, residual, weight, weighted
    cdef Mat turn = matrix(attitude[0]), by_turn, by_bias
    cdef double cost = 0
    cdef int i, j, k
    memset(normal, 0, sizeof(normal))
    for j in range(UNKNOWNS):
        normal[j * UNKNOWNS + j], step[j] = FIT_PRIOR[j], -FIT_PRIOR[j] * x[j]
        cost += FIT_PRIOR[j] * square(x[j])
    for i in range(count):
        force = along(scale(1 + x[7], pairs[i].by_imu), x[6], pairs[i].jerk)
        force = apply(turn, rotate(exp_quat(apply(pairs[i].by_bias, load(x + 3))), force))
        residual, weight = sub(pairs[i].by_fixes, force), Vec(1, 1, pairs[i].vertical_weight)
        by_turn = skew(scale(-1, force))
        by_bias = product(by_turn, product(turn, pairs[i].by_bias))
        columns[:] = [
            by_turn.x, by_turn.y, by_turn.z, by_bias.x, by_bias.y, by_bias.z, apply(turn, pairs[i].jerk), force]
        cost += dot(each(weight, residual), residual)
        for j in range(UNKNOWNS):
            weighted = each(weight, columns[j])
            step[j] += dot(weighted, residual)
            for k in range(j, UNKNOWNS):
                normal[j * UNKNOWNS + k] += dot(weighted, columns[k])
    gradient, promise[0] = step, cost
    solve_fit(normal, step)
    for j in range(UNKNOWNS):
        promise[0] -= gradient[j] * step[j]
    attitude[0] = mul(exp_quat(load(step)), attitude[0])
    for j in range(3, UNKNOWNS):
        x[j] = clamp(x[j] + step[j], -FIT_LIMIT[j], FIT_LIMIT[j])
    return cost


cdef Misfit misfit_of(
    const Diagnosis* d, const Config* config, Window window, int index, Vec bias, double delay, double hopeless
) noexcept nogil:
    """With one mistake undone, in the fixes' own unit, so that shrinking them gains nothing. NaN if they are few.

    The fit is given up once it promises no less than `hopeless`.
    """
    cdef const Mistake* mistake = &MISTAKE_TABLE[index]
    cdef Comparison[INCREMENTS] pairs
    cdef double[UNKNOWNS] x
    cdef Vec body_force, fixes = zero(), imu = zero(), agreement = zero(), change
    cdef int i, count = compare_forces(pairs, &body_force, d, config, window, mistake, bias, delay)
    if count < 4:
        return Misfit(NAN, NAN, False)
    for i in range(count):
        fixes, imu = along(fixes, 1. / count, pairs[i].by_fixes), along(imu, 1. / count, pairs[i].by_imu)

    # The first guess levels each side on its mean force, and takes the heading that suits the changes about it best.
    cdef Quat level = exp_quat(arc(imu, up())), level_fixes = exp_quat(arc(fixes, up()))
    cdef double signal = 0, cost = INFINITY, before, promise, per_pair = 1 / (2 * count * square(mistake.fixes.x))
    for i in range(count):
        change = rotate(level_fixes, sub(pairs[i].by_fixes, fixes))
        agreement = add(agreement, turned(mirrored(rotate(level, pairs[i].by_imu)), change))
        signal += norm2(change)
    cdef Quat attitude = mul(conjugate(level_fixes), mul(about_down(atan2(agreement.y, agreement.x)), level))
    memset(x, 0, sizeof(x))
    for i in range(6):
        before, cost = cost, min(cost, per_pair * improve_fit(pairs, count, &attitude, x, &promise))
        if i > 1 and cost > 0.9 * before or index == 0 and cost < square(FIT_FLOOR) or per_pair * promise > hopeless:
            break
    return Misfit(cost + square(FIT_FLOOR), per_pair * signal, body_force.z < 0)


cdef inline bint fits_well(Misfit misfit) noexcept nogil:
    """In hard manoeuvres the coarse increments leave more, but still far less than a mistake would."""
    return not misfit.residual > max(square(FIT_TOLERANCE), misfit.signal / square(FIT_CLEARLY))


cdef Misfit misfit_as_given(const Diagnosis* d, const Filter* f, const Config* config, Window window) noexcept nogil:
    """A bias or a delay that is too large for the fit is no mistake, if the filter has found it."""
    cdef Misfit found = misfit_of(d, config, window, 0, vector_at(f, GYRO_BIAS), f.x.value.e[DELAY], INFINITY)
    if found.residual <= square(FIT_TOLERANCE):
        return found
    cdef Misfit plain = misfit_of(d, config, window, 0, zero(), 0, INFINITY)
    return found if found.residual < plain.residual or isnan(plain.residual) else plain


cdef inline Window newest_window(const Diagnosis* d) noexcept nogil:
    cdef int64_t first = max(d.count - INCREMENTS, 0)
    while first < d.count - 1 and increment_at(d, first).t < d.start.t - FIT_WINDOW:
        first += 1
    return Window(first, d.count)


cdef bint explains_halves(
    const Diagnosis* d, const Filter* f, const Config* config, Window window, int index
) noexcept nogil:
    """A mistake shows in each half of the window, and a glitch in only one."""
    cdef int64_t middle = (window.first + window.end) // 2
    cdef Window half
    cdef double given
    cdef int k
    for k in range(2):
        half = Window(middle, window.end) if k else Window(window.first, middle + 1)
        given = misfit_as_given(d, f, config, half).residual
        if not FIT_IN_EACH * misfit_of(d, config, half, index, zero(), 0, INFINITY).residual < given:
            return False
    return True


cdef uint64_t search_mistakes(
    const Diagnosis* d, const Filter* f, const Config* config, Window window, double given
) noexcept nogil:
    """Those that explain the window best. Of several that fit alike, any that leaves the IMU upright goes first."""
    cdef Misfit[MOST_MISTAKES] misfits
    cdef uint64_t found = 0, upright = 0
    cdef int i, best = 1
    for i in range(1, MISTAKE_COUNT):
        misfits[i] = misfit_of(d, config, window, i, zero(), 0, given)
        best = i if misfits[i].residual < misfits[best].residual else best
    cdef double least = misfits[best].residual
    if not (
        FIT_CLEARLY * least < given and least < max(misfits[best].signal / FIT_CLEARLY, given / square(FIT_CLEARLY))
        and explains_halves(d, f, config, window, best)
    ):
        return 0
    for i in range(1, MISTAKE_COUNT):
        found |= <uint64_t>(misfits[i].residual < FIT_RIVAL * least) << i
        upright |= <uint64_t>misfits[i].upright << i
    return found & upright if found & upright else found


cdef bint is_refuted(const Diagnosis* d, const Config* config, Window window, double given) noexcept nogil:
    """Whether the input, as it stands, is now clearly better than with any of the mistakes undone."""
    cdef int i
    for i in range(1, MISTAKE_COUNT):
        if d.found >> i & 1 and not misfit_of(d, config, window, i, zero(), 0, INFINITY).residual > FIT_CLEARLY * given:
            return False
    return True


cdef rare examine(Diagnosis* d, const Filter* f, const Config* config) noexcept nogil:
    """Searches that find nothing, as on a noisy receiver, become rarer until the misfit grows."""
    cdef Window window = newest_window(d)
    cdef Misfit misfit = misfit_as_given(d, f, config, window)
    cdef double now = d.start.t, given = misfit.residual
    if d.found and is_refuted(d, config, window, given):
        d.found = 0
    if fits_well(misfit):
        d.examine_at, d.search_at, d.pause = now + FIT_WINDOW / 2, now, d.pause / 2
        return
    d.examine_at = now + clamp(d.search_at - now, FIT_WINDOW / 8, FIT_WINDOW / 4)
    if given > 2 * d.misfit:
        d.search_at, d.pause = now, 0
    if now >= d.search_at:
        d.found = search_mistakes(d, f, config, window, given) or d.found
        d.search_at, d.pause = now + d.pause, min(1.5 * d.pause + 1, FIT_LONGEST_PAUSE)
        d.misfit = max(given, 0.8 * d.misfit)


cdef inline bint is_struggling(const Filter* f) noexcept nogil:
    """It has no tilt, has lost track of late, or takes a sensor to be far noisier than expected."""
    cdef const double* level = &f.noise.learning.level.of[0]
    return (
        f.mode == UNSEEDED or f.recovering and f.t - f.seeded_at < FIT_WINDOW
        or max(level[BIAS_WALK], level[GYRO_NOISE], level[ACCEL_NOISE], level[VELOCITY_NOISE], level[POSITION_NOISE])
        > FIT_NOISY)


cdef inline void diagnose(Diagnosis* d, const Filter* f, const Config* config, const History* history) noexcept nogil:
    """At each report."""
    if fabs(newest(history).t - d.start.t) > FIT_STEP:
        keep_increment(d, &f.removal, history)
        if d.start.t >= d.examine_at and (d.found or is_struggling(f)):
            examine(d, f, config)


cdef void describe_mistakes(uint64_t found, char* text, size_t size) noexcept nogil:
    cdef size_t used = 0
    cdef int i, named = 0
    for i in range(1, MISTAKE_COUNT):
        if found >> i & 1 and named <= MOST_NAMED and used < size:
            used += snprintf(
                text + used, size - used, "%s%s", <const char*>"; or else " if named else <const char*>"it seems that ",
                MISTAKE_TABLE[i].text if named < MOST_NAMED else <const char*>"another such mistake")
            named += 1
