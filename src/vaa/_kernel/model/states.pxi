# The layout of the state vector. _base/states.py declares the blocks, and an observer holds only those that it uses.
#
# The error of attitude is in the world frame, R = exp(δθ^×) R̂. All other errors are differences.

cdef enum:  # The offsets of the blocks that are always in use. They are constants, so that their loops are unrolled.
    ATTITUDE = 0
    HEADING = 2
    VELOCITY = 3
    DELAY = 6
    CLOCK_DRIFT = 7
    GYRO_BIAS = 8
    ACCEL_BIAS = 11
    GYRO_SCALE = 14
    LEVER_ARM = 17
    CORE_STATES = 20
    CORE_BLOCKS = 8
    STATES = 60  # the most that can be in use at once: a multiple of four, and no more than the bits of a StateSet
    BLOCKS = 32

ctypedef uint64_t StateSet

cdef extern from *:
    const StateSet EVERY "UINT64_MAX"

cdef extern from *:  # so that no vector straddles two cache lines. What holds one on the heap must be aligned()
    "typedef struct { VAA_ALIGNED double e[60]; } StateVector;"
    ctypedef struct StateVector:
        double e[STATES]

cdef struct StateBlock:  # a row of the table
    int size
    Vec axes
    double std, walk, time, limit
    double widest, log_odds, beyond  # of the tails
    int std_setting, walk_setting  # the place in Settings of a number that stands there, or -1
    bint world

cdef struct Layout:
    int at[BLOCKS]  # the offset of each block. Beyond the core, 0 means that it is not in use
    int used, size  # how many states are in use, and that number rounded up to whole vectors
    int position, height, accel_scale  # the offsets of the further blocks that enter the transition
    int decaying_count
    int decaying[8]  # the Gauss-Markov states,
    double decay_time[8]  # and their correlation times
    StateSet blocks  # bit i is set if block i has been added to the core
    StateSet moving  # bit i is set if the transition changes any of the states from 4 i to 4 i + 3

cdef struct State:
    Quat attitude
    StateVector value  # by the layout. Those at ATTITUDE are 0

cdef StateBlock BLOCK_TABLE[BLOCKS]
cdef int BLOCK_COUNT = len(states.STATES)


cdef int read_state_table() except -1:
    cdef Settings blank
    memset(&blank, 0, sizeof(Settings))
    settings = list(<dict>blank)
    for index, block in enumerate(states.STATES):
        x, y, z = (*block.axes, 0, 0)[:3]
        BLOCK_TABLE[index] = StateBlock(
            len(block.axes), Vec(x, y, z), 0 if block.std in settings else block.std,
            0 if block.walk in settings else block.walk, block.time, block.limit, block.tails.widest,
            log(block.tails.chance / (1 - block.tails.chance)), block.tails.beyond,
            settings.index(block.std) if block.std in settings else -1,
            settings.index(block.walk) if block.walk in settings else -1, block.world)
    return 0


assert BLOCK_COUNT <= BLOCKS and sum([len(block.axes) for block in states.STATES[:CORE_BLOCKS]]) == CORE_STATES
read_state_table()

cdef int POSITION = states.INDEX["position"], POSITION_DELAY = states.INDEX["position_delay"]
cdef int HEIGHT = states.INDEX["height"], ACCEL_SCALE = states.INDEX["accel_scale"]


cdef inline double block_std(int block, int axis, const Settings* settings) noexcept nogil:
    cdef const StateBlock* row = &BLOCK_TABLE[block]
    return component(row.axes, axis) * (row.std if row.std_setting < 0 else (<const double*>settings)[row.std_setting])


cdef inline double block_walk(int block, int axis, const Settings* settings) noexcept nogil:
    cdef const StateBlock* row = &BLOCK_TABLE[block]
    return component(row.axes, axis) * (
        row.walk if row.walk_setting < 0 else (<const double*>settings)[row.walk_setting])


cdef inline bint in_use(const Layout* layout, int block) noexcept nogil:
    return block < CORE_BLOCKS or layout.at[block] > 0


cdef rare append_block(Layout* layout, int block) noexcept nogil:
    cdef const StateBlock* row = &BLOCK_TABLE[block]
    cdef int i, first = layout.used
    layout.at[block], layout.used = first, first + row.size
    layout.size = (layout.used + 3) & -4
    layout.position, layout.height = layout.at[POSITION], layout.at[HEIGHT]
    layout.accel_scale = layout.at[ACCEL_SCALE]
    for i in range(first, layout.used):
        if row.time < INFINITY:
            layout.decaying[layout.decaying_count], layout.decay_time[layout.decaying_count] = i, row.time
            layout.decaying_count += 1
        if row.time < INFINITY or i <= DELAY or block == POSITION or block == HEIGHT:
            layout.moving |= (<StateSet>1) << (i // 4)


cdef inline StateSet states_from(int first, int count) noexcept nogil:
    return (((<StateSet>1) << count) - 1) << first


cdef inline Sample biases(const double* value) noexcept nogil:
    return Sample(load(value + GYRO_BIAS), load(value + ACCEL_BIAS))


cdef inline Vec optional_vector(const double* value, int at) noexcept nogil:
    """Three states from an offset that is 0 if they are not in use."""
    return load(value + at) if at else zero()
