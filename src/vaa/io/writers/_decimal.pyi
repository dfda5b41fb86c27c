import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array

def lines(
    columns: list[Array], places: list[int], separator: bytes, held: tuple[int, int, NDArray[np.intp]] | None = None
) -> NDArray[np.uint8]: ...
