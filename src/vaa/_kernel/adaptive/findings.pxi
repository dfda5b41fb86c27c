# What the filter or the smoother has found out about the sensors, for `vaa.Calibration`.

cdef struct Findings:
    int at[BLOCKS]  # as in the layout
    double value[STATES]
    double variance[STATES]
    double prior[STATES]
    double gyro_noise, accel_noise  # densities, squared
    Levels level_variance
    Mat vehicle_axes
    Vec travel  # the distance that the vehicle has gone along each of the IMU's axes
    bint mounted  # the vehicle's axes have been found
    Py_ssize_t measurements  # from which the smoother found it


cdef void find_calibration(
    Findings* findings, const Layout* layout, const double* value, const Covariance* c, const double* prior,
    const Filter* f, double since,
) noexcept nogil:
    """The delay is that of `since` seconds before the time of the values."""
    cdef int i, further = layout.at[POSITION_DELAY]
    memset(findings, 0, sizeof(Findings))
    memcpy(findings.at, layout.at, sizeof(findings.at))
    for i in range(layout.used):
        findings.value[i], findings.variance[i], findings.prior[i] = value[i], max(variance_at(c, i), 0), prior[i]
    cdef Jacobian delay
    cdef StateVector[3] unused
    delay.count = 0
    put_column(&delay, DELAY, Vec(1, 0, 0))
    put_column(&delay, CLOCK_DRIFT, Vec(-since, 0, 0))
    if f.positioned and f.gates[VELOCITY_AID].t == -INFINITY:  # only the sum of the two delays shows
        put_column(&delay, further, Vec(1, 0, 0))
    findings.value[DELAY] = times(&delay, value).x
    findings.variance[DELAY] = diagonal(project(<double*>unused, c, &delay, layout.size)).x
    findings.gyro_noise, findings.accel_noise = f.noise.gyro, f.noise.accel
    findings.level_variance = f.noise.learning.variance
    findings.vehicle_axes, findings.travel = f.geometry.vehicle_axes, f.mounting.travel
    findings.mounted = f.mounting.found


cdef inline void findings_of(Findings* findings, const Filter* f) noexcept nogil:
    find_calibration(findings, &f.layout, f.x.value.e, &f.covariance, f.prior.e, f, 0)
