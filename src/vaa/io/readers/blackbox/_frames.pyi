from collections.abc import Sequence

ENCODINGS: frozenset[int]
PREDICTORS: frozenset[int]
MAX_FIELDS: int
MAX_KEPT: int

class Layout:
    def __init__(
        self, encodings: Sequence[int], places: Sequence[int] = (), predictors: Sequence[int] = ()
    ) -> None: ...

class Decoder:
    @property
    def faults(self) -> int: ...
    @property
    def ended(self) -> bool: ...
    def __init__(self, layouts: dict[str, Layout], interval: int) -> None: ...
    def decode(self, data: object) -> tuple[bytearray, bytearray, bytearray]: ...
