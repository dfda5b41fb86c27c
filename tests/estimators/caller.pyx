"""Calls the functions of the C interface that the example extension does not."""

from vaa cimport capi


def give(observer, double t):
    cdef capi.Handle* handle = capi.handle_of(observer)
    cdef double[3] velocity = [1, 2, 0]
    return [
        capi.update_geodetic(handle, t, 47, 8, 400, 1, 2), capi.update_height(handle, t, 5, 0),
        capi.update_airspeed(handle, t, 9, 0), capi.update_body_velocity(handle, t, velocity, 0)]


def restart(observer):
    return capi.restart(capi.handle_of(observer))


def read(observer):
    """By the names of the Python properties."""
    cdef capi.Handle* handle = capi.handle_of(observer)
    cdef double[3] first, second
    cdef double[81] covariance
    cdef long long count
    cdef capi.AidReport report
    cdef char[16] text
    found = {}
    if capi.read_motion(handle, first, second) == capi.OK:
        found |= {"angular_rate": first, "acceleration": second}
    if capi.read_motion_std(handle, first, second) == capi.OK:
        found |= {"velocity_std": first, "position_std": second}
    if capi.read_biases(handle, first, NULL) == capi.OK:
        found["gyro_bias"] = first
    if capi.read_geodetic(handle, first) == capi.OK:
        found["geodetic"] = first
    if capi.read_wind(handle, first) == capi.OK:
        found["wind"] = first
    if capi.read_covariance(handle, covariance) == capi.OK:
        found["covariance"] = covariance
    if capi.read_jumps(handle, capi.OF_VELOCITY, &count, first) == capi.OK:
        found |= {"velocity_jump_count": count, "last_velocity_jump": first}
    fused = capi.read_aid(handle, "velocity", &report) == capi.OK and report.outcome == capi.FUSED
    return found, fused, text.decode() if capi.read_problem(handle, text, sizeof(text)) == capi.OK else None
