# Latitude and longitude in single calls. As in _base/geodesy.py, each step is measured along its own north and east.

cdef double EARTH_RADIUS = geodesy._RADIUS, ECCENTRICITY2 = geodesy._ECCENTRICITY2, LONG_STEP = geodesy._LONG_STEP


cdef inline Vec metres_per_degree(double latitude, double height) noexcept nogil:
    """Of latitude in x, and of longitude in y."""
    cdef double cosine = cos(latitude * (M_PI / 180)), squash = 1 - ECCENTRICITY2 + ECCENTRICITY2 * cosine * cosine
    cdef double prime_vertical = EARTH_RADIUS / sqrt(squash), meridian = prime_vertical * (1 - ECCENTRICITY2) / squash
    height = 0 if isnan(height) else height
    return scale(M_PI / 180, Vec(meridian + height, (prime_vertical + height) * cosine, 0))


cdef inline Vec local_of(const Anchor* anchor, double latitude, double longitude, double height) noexcept nogil:
    cdef Vec size = metres_per_degree((anchor.latitude + latitude) / 2, height)
    return Vec(
        anchor.north + size.x * (latitude - anchor.latitude),
        anchor.east + size.y * remainder(longitude - anchor.longitude, 360), anchor.origin_height - height)


cdef inline Vec place_from(const Anchor* anchor, Vec local) noexcept nogil:
    """Latitude, longitude and height: the inverse of `local_of`."""
    cdef double height = anchor.origin_height - local.z, latitude = anchor.latitude
    cdef Vec size
    cdef int _
    for _ in range(4):
        size = metres_per_degree((anchor.latitude + latitude) / 2, height)
        latitude = anchor.latitude + (local.x - anchor.north) / size.x
    return Vec(clamp(latitude, -90, 90), remainder(anchor.longitude + (local.y - anchor.east) / size.y, 360), height)


cdef bint offer_place(Engine* e, Measurement m) noexcept nogil:
    """Offer a latitude, longitude and height. The anchor moves to it, unless the estimate shows it to be wild."""
    cdef Observer* s = &e.state
    cdef Vec place = m.value, position
    cdef Anchor anchor = s.anchor
    if not anchor.known or hypot(anchor.north, anchor.east) > MAX_DISTANCE / 2:  # only nonsense adds up to that
        anchor = Anchor(True, place.x, place.y, 0, 0, NAN)
    if isnan(anchor.origin_height):
        anchor.origin_height = place.z
    m.value = local_of(&anchor, place.x, place.y, place.z)
    if not offer(e, m):
        return False
    position = s.output.position if s.output.positioned else m.value
    if hypot(position.x - m.value.x, position.y - m.value.y) < LONG_STEP + hypot(
        position.x - anchor.north, position.y - anchor.east
    ):
        anchor = Anchor(True, place.x, place.y, m.value.x, m.value.y, anchor.origin_height)
    s.anchor = anchor
    return True
