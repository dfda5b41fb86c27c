# For loading a saved observer: what follows from its arguments is computed here, and not taken from the bytes.

def new_filter(Config config, list blocks):
    """The filter that these arguments start with, after it has taken further blocks of states into use in this order.
    """
    cdef Filter f
    cdef int block
    memset(&f, 0, sizeof(Filter))
    start_sensors(&f, &config)
    for block in blocks:
        if not 0 <= block < BLOCK_COUNT:
            raise ValueError(f"there is no block of states {block}")
        if not in_use(&f.layout, block):
            if f.layout.used + BLOCK_TABLE[block].size > STATES:
                raise ValueError(f"it has more than {STATES} states")
            use_blocks(&f, &config, (<StateSet>1) << block)
    return f
