"""The constants with which a magnetometer is used, for the compiled core and the reference alike."""

TOLERANCE = 0.1  # of the field's strength: a sample further from the expected field is disturbed
DRIFT = 0.02  # 1/s: the tolerance grows while nothing is accepted, because the gyro drifts
PATIENCE = 30.0  # s: after this long, the field that there is counts as the Earth's
MEMORY = 2.0  # s: of the expected field
LONGEST = 1.0  # s: the most time that one sample stands for

# The fixed-gain observers need a second direction to find heading from the field.
SETTLED = 12.0  # time constants of v_E, after which ŷ = R̂ Rᵀ y to six digits
UNAIDED = 3.0  # s without a first fix, after which the mean specific force is the vertical
