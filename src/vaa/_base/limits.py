"""The stated limits on input. docs/conventions.md lists them."""

GRAVITY = 9.80665  # m/s², the default

MAX_DELAY = 1.5  # s: how late, or how early, a fix or a magnetometer sample may be
MAX_GAP = 1.0  # s: a longer IMU interval is not integrated, and starts a new segment

# Far beyond any sensor: a larger value is corrupt, and its square could overflow.
MAX_TIME = 1e11  # s
MAX_RATE = 1e4  # rad/s
MAX_ACCEL = 1e6  # m/s²
MAX_SPEED = 1e5  # m/s
MAX_DISTANCE = 1e8  # m
MAX_HEIGHT = 5e6  # m above or below the ellipsoid; less than the Earth's radius
MAX_HEADING = 1e4  # rad; it need not be wrapped
MAX_FIELD = 1e30  # any unit
MAX_LEVER_ARM = 1e3  # m

# All that one read unpacks or allocates may take the larger of these.
MAX_UNPACKED = 2 << 30  # bytes
MAX_EXPANSION = 32  # times the size of the files that were given
