# The adaptive observer's filter: what it holds, and what follows from that.
#
# It lives at the time of the last fix, behind the newest IMU sample. output.pxi carries it to the present.

cdef enum:  # modes
    UNSEEDED  # tilt is not known, and there is no covariance of attitude
    SEARCHING  # see search.pxi
    LOCKED

cdef struct Removal:
    # The bias that the predict kernel takes from the samples. It changes only once the filter has passed the last
    # change, so two values cover every interval that the filter asks about.
    double changed_at
    Sample old, new

cdef struct Step:  # the filter's last step, as the smoother needs it
    Interval interval
    Motion motion
    Levels learned, level  # each source's part in the process noise, and its level
    double coherence
    StateSet reopened  # states whose value before this step has nothing to do with the one after it
    bint suspect  # the fix was an outlier, or the pair disagreed

cdef struct Monitor:  # of an aid other than the fixes: see optional.pxi
    bint started, excluded, abrupt, distrusted
    bint disturbed  # the aid itself can tell that its present observation is faulty
    double t  # of its last observation
    double since, agreed_since  # when it was left out, and since when it has agreed again
    double patience
    double systematic  # a variance that the aid asks to be added when it is fused, but that has no part in the tests
    Vec residual  # the last one
    Vec scatter  # the mean square of its change from one to the next
    Vec trend  # the recent mean of the normalised residuals
    Vec reference  # for the aid's own use,
    double reference_tilt  # and the variance of tilt when that was taken

cdef struct Mounting:  # the search for the vehicle's axes in the IMU's
    bint found
    double time  # for which these two have been summed
    Vec force, travel
    Vec recent_force  # the integral since the last observation
    double recent_time
    double still  # for how long a car's IMU has been quiet
    double tilting  # the recent mean square of the rate, about its mean

cdef struct Rest:
    bint still  # it has lasted, and is no turn on the spot
    double lasted
    Vec rate  # the gyro's recent mean
    Vec turn, earlier_turn  # its integral over the present stretch of rest, and over the one before
    double time, earlier_time  # the lengths of those

cdef struct Silence:  # what holds while there are no fixes: see unaided.pxi
    bint unaided  # they have been missing for too long to coast
    bint holding  # the last velocity is held in their place, which takes tilt from gravity
    bint bridging  # offline: they are about to return
    double held_at  # the last time at which the velocity was held,
    double modelled_at, bounded_at  # an aid in the body's axes told of it, and such an aid bounded it on every axis
    double next_fix_at  # infinite unless the future is known
    double velocity_std, position_std  # by which the held velocity, and so the position, may be wrong

cdef struct Filter:
    int mode
    bint recovering  # it has been seeded before
    bint positioned  # it has been given a position
    double t, seeded_at, fixed_at, priors_tested_at
    Pose integral  # W(t)
    Removal removal
    Layout layout
    Geometry geometry
    State x
    Covariance covariance
    StateVector prior  # the variance of each state before any data
    StateVector walk, limit  # what is added to it each second, and the largest value
    StateVector added  # the process noise of the last step
    StateVector wander  # and the sum of all of it
    Vec corrected_by  # the sum of the corrections of attitude since the last step
    Vec swing  # the antenna's velocity about the IMU
    Vec predicted_velocity  # at the end of the last step, before any correction
    Vec trend  # the recent mean of the fixes' normalised innovations, in the body frame
    double distress  # the recent sum of the variance that the trend has added, as a share of the biases' priors
    Search search
    Watchdog watchdog
    Noise noise
    Excitation excitation
    Steadiness steadiness
    Faults faults
    Silence silence
    Mounting mounting
    Rest rest
    double reached_at[3]  # the filter's time at the last velocity, position and heading
    double merged_at[3]  # the stamp of the last of each that went into a mean which was used
    Gate gates[2]
    Monitor monitors[AIDS]
    Measurement gathered[AIDS]
    Innovation last[AIDS]
    Queue queue
    Step step
    int64_t failures  # how often its numbers have gone bad

# Fills in an observation's variance, and moves its value to the filter's time. `std` is the accuracy that was reported,
# and `span` the time since the aid's last observation. Returns False if the aid's model does not apply now.
ctypedef bint (*Prepare)(
    Filter* f, const Config* config, Observation* observation, double std, double span) noexcept nogil

cdef struct Aid:  # a row of the table in _base/aids.py, with the aid's two functions
    Observe observe
    Prepare prepare
    StateSet blocks
    int width, offset  # the offset is a block, or 0
    bint delayed
    double limit, interval, agreement

cdef Aid AID_TABLE[AIDS]

assert len(aids.AIDS) == AIDS


cdef int register(str name, Observe observe, Prepare prepare) except -1:
    """Give an aid of the table its model, and return its number."""
    cdef int index = aids.INDEX[name]
    row = aids.AIDS[index]
    AID_TABLE[index] = Aid(
        observe, prepare, sum([2 ** states.INDEX[block] for block in row.states]), row.width,
        states.INDEX.get(row.offset, 0), row.delayed, row.limit, row.interval, row.agreement)
    return index


cdef inline double renew_removal(Filter* f, const StepDesign* design, double now) noexcept nogil:
    """Before the sample after `now`. Returns until when the removal is sure to stay, so that blocks can be long."""
    if now >= f.removal.changed_at + 2 * design.longest and f.t >= f.removal.changed_at:
        f.removal = Removal(now, f.removal.new, biases(f.x.value.e))
    return f.removal.changed_at + 2 * design.longest


cdef inline Point point_of(const Filter* f) noexcept nogil:
    return Point(f.t, matrix(f.x.attitude), &f.x.value.e[0], &f.x.value.e[0], &f.layout, &f.step.motion, &f.geometry)


cdef inline Vec vector_at(const Filter* f, int first) noexcept nogil:
    return load(&f.x.value.e[first])


cdef inline double silent_for(const Filter* f) noexcept nogil:
    """The time since the last fix."""
    return f.t - f.fixed_at - ROUNDING


cdef inline bint is_reckoning(const Filter* f, const UnaidedDesign* design) noexcept nogil:
    """There are no fixes, and an aid in the body's axes stands in for them."""
    return silent_for(f) > design.silence and f.t - f.silence.modelled_at < design.silence


cdef inline Vec held_axes(const Filter* f, const UnaidedDesign* design) noexcept nogil:
    """1 for each axis on which the velocity is held without fixes. A barometer still shows the vertical one."""
    cdef const Monitor* height = &f.monitors[HEIGHT_AID]
    return Vec(1, 1, not (height.started and not height.excluded and f.t - height.t < design.silence))


cdef inline double doubt_factor(const Filter* f, const GateDesign* design) noexcept nogil:
    """On the variance of attitude that is shown. The errors of a wrong model are larger than those of any noise."""
    return min(1 + design.distress * f.distress, design.most_distress)


cdef inline Navigation in_world(const Filter* f) noexcept nogil:
    """Before the first fix, the filter's own frame is the only one that there is."""
    cdef Navigation x = navigation_of(f.x.attitude, f.x.value.e, &f.layout)
    if f.mode == SEARCHING and f.fixed_at > -INFINITY:
        x.pose.v = to_world(&f.search, VELOCITY, x.pose.v)
    if f.mode == SEARCHING and f.positioned:
        x.position = to_world(&f.search, f.layout.position, x.position)
    return x


cdef inline double tilt_variance(const Filter* f) noexcept nogil:
    return (variance_at(&f.covariance, ATTITUDE) + variance_at(&f.covariance, ATTITUDE + 1)) / 2


cdef inline double heading_variance(const Filter* f) noexcept nogil:
    if f.mode == UNSEEDED:
        return held_variance(mean_direction(f.search.evidence))
    return variance_at(&f.covariance, HEADING) + (held_variance(f.search.mean) if f.mode == SEARCHING else 0)


cdef inline Vec attitude_variance(const Filter* f) noexcept nogil:
    """About north, east and down."""
    if f.mode == UNSEEDED:
        return Vec(1, 1, heading_variance(f))
    cdef Vec variance = variances_at(&f.covariance, ATTITUDE)
    cdef const StateVector* column = &f.search.column[0]
    cdef double of_u = (1 - norm2(f.search.mean)) / 2  # the variance of each part of u, on which tilt depends too
    if f.mode == SEARCHING:
        variance.x += of_u * (square(column[0].e[ATTITUDE]) + square(column[1].e[ATTITUDE]))
        variance.y += of_u * (square(column[0].e[ATTITUDE + 1]) + square(column[1].e[ATTITUDE + 1]))
        variance.z = heading_variance(f)
    return variance
