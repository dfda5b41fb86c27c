import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array

def unpack(
    counts: NDArray[np.int16],
    samples: NDArray[np.intp],
    messages: Array,
    matrix: Array,
    offset: Array,
    t: Array,
    values: Array,
) -> None: ...
