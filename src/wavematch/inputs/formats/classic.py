"""The size that a NetCDF 3 file's header promises.

The NetCDF library reads whatever is missing from the end of such a file as zeros, and says nothing.
"""

import math
from pathlib import Path
from typing import BinaryIO

_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def promised_size(path: Path) -> int:
    """Where the last value ends. Raises EOFError if the header itself is cut short."""
    with path.open("rb") as file:
        header = _Header(file)
        records = header.count()
        if records == 256**header.width - 1:
            records = 0  # it was written as a stream, and does not say
        lengths = [header.dimension() for _ in range(header.entries())]
        header.skip_attributes()
        variables = [header.variable(lengths) for _ in range(header.entries())]
    slabs = [size for _, size, in_records in variables if in_records]
    stride = slabs[0] if len(slabs) == 1 else sum(map(_padded, slabs))
    ends = (
        start + size + (records - 1) * stride * in_records
        for start, size, in_records in variables
        if records or not in_records
    )
    return max(ends, default=0)


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        version = self.number(4) % 256
        self.width, self.offset_width = 8 if version == 5 else 4, 4 if version == 1 else 8

    def number(self, width: int) -> int:
        if len(raw := self.file.read(width)) < width:
            raise EOFError("its header is cut short")
        return int.from_bytes(raw, "big")

    def count(self) -> int:
        return self.number(self.width)

    def entries(self) -> int:
        """The length of a list, which follows a tag."""
        self.number(4)
        return self.count()

    def skip(self, item: int = 1) -> None:
        """Pass over a name, or over an attribute's values."""
        self.file.seek(_padded(item * self.count()), 1)

    def skip_attributes(self) -> None:
        for _ in range(self.entries()):
            self.skip()
            self.skip(_BYTES[self.number(4)])

    def dimension(self) -> int:
        self.skip()
        return self.count()

    def variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Its start, its size or that of one record, and whether it has records."""
        self.skip()
        shape = [lengths[self.count()] for _ in range(self.count())]
        self.skip_attributes()
        item = _BYTES[self.number(4)]
        self.count()
        return self.number(self.offset_width), item * math.prod(filter(None, shape)), 0 in shape
