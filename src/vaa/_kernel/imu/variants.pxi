# The choice, for this CPU, of the vector width for which the loops over arrays are compiled (see platform.h).

VARIANTS = {
    name: width for name, width in [(VAA_BASE_NAME.decode(), VAA_BASE_LANES), ("avx2", 4), ("avx512", 8)]
    if width <= vaa_lanes()
}

cdef int lanes_in_use = vaa_lanes()


def select_variant(str name):
    """Use one of VARIANTS from now on. The last is the default; the tests try them all."""
    global lanes_in_use
    lanes_in_use = VARIANTS[name]
