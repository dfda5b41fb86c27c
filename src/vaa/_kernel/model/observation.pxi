# What every aid has in common: an observation, the point at which its model is evaluated, and that model's Jacobian.
#
# No Jacobian may be made of noise that its residual shares, or the constant that it belongs to is biased. So where a
# constant multiplies a noisy quantity, the noisy value multiplies only the constant's first estimate, and a steady copy
# of the quantity multiplies the difference from it. In the filter the first estimate is simply the present one.

cdef enum:  # The aids that the engine and the filter's policy know by name. _base/aids.py has them all.
    VELOCITY_AID
    POSITION_AID
    HEADING_AID
    FIELD_AID
    HEIGHT_AID
    AIDS = 12
    MOST_COLUMNS = 20

cdef struct Observation:
    int aid
    double t  # when it is said to have been true
    Vec value
    Vec variance  # of each residual; 0 for one that is not measured

cdef struct Motion:  # what the models need to know of the motion at the end of a step
    Vec rate  # in the body frame, as the gyro gives it at that moment
    Vec steady_rate, force  # the same rate, and the force, without their noise
    Sample steady  # the mean rate and force over the step. "Steady" values ignore changes that noise could explain
    Vec acceleration, velocity  # in the world frame: how fast a fix of velocity or position changes with its delay

cdef struct Geometry:
    double gravity, declination
    Vec heading_axis  # the line of two antennas, in the body frame
    Mat vehicle_axes  # turns the IMU's axes into the vehicle's, up to the small rotation in the state

cdef struct Point:  # the linearisation point
    double t
    Mat attitude
    const double* value
    const double* first  # the first estimate of the constants
    const Layout* layout
    const Motion* motion
    const Geometry* geometry

cdef struct Jacobian:  # of up to three predictions, by the columns that are not 0
    int count
    unsigned char state[MOST_COLUMNS]
    Vec column[MOST_COLUMNS]

# Returns the residuals, measured less predicted, and fills a Jacobian that starts empty.
ctypedef Vec (*Observe)(const Observation* observation, const Point* point, Jacobian* h) noexcept nogil


cdef inline void put_column(Jacobian* h, int state, Vec column) noexcept nogil:
    h.state[h.count], h.column[h.count] = state, column
    h.count += 1


cdef inline void put_columns(Jacobian* h, int first, Mat columns) noexcept nogil:
    put_column(h, first, columns.x)
    put_column(h, first + 1, columns.y)
    put_column(h, first + 2, columns.z)


cdef inline Mat single_row(Vec row) noexcept nogil:
    """The columns of an aid that measures one number."""
    return Mat(Vec(row.x, 0, 0), Vec(row.y, 0, 0), Vec(row.z, 0, 0))


cdef inline Vec times(const Jacobian* h, const double* e) noexcept nogil:
    """H e"""
    cdef Vec total = zero()
    cdef int k
    for k in range(h.count):
        total = along(total, e[h.state[k]], h.column[k])
    return total


cdef inline const double* block_of(const Point* point, int block) noexcept nogil:
    return point.value + point.layout.at[block]


cdef inline Vec steadied(Vec held, Vec now, double std) noexcept nogil:
    """Follow a noisy value through a dead band of 3 σ, within which noise alone changes nothing."""
    return Vec(
        clamp(held.x, now.x - 3 * std, now.x + 3 * std), clamp(held.y, now.y - 3 * std, now.y + 3 * std),
        clamp(held.z, now.z - 3 * std, now.z + 3 * std))
