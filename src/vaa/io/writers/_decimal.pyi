import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array

def lines(
    columns: list[Array], places: list[int], separator: bytes, held: tuple[list[bool], NDArray[np.intp]] | None = None
) -> NDArray[np.uint8]: ...
