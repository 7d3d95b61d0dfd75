"""What every kind of file is read into."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

import numpy as np

from fri.bench.files.dates import Moment
from fri.bench.files.header import Header, Setting
from fri.bench.files.labels import Columns


@dataclass(frozen=True)
class Table:
    """A file's columns, before any of them is taken for time.

    Attributes:
        header: The columns' labels, and the settings.
        columns: The numbers of each, by its place in the file.
        from_first: Gives a column's first number, and the column less that number, with all the
            digits that the file has. A float holds too few for nanoseconds since 1970.
        start: The date or time of day of time zero, where times are counted from one.
    """

    header: Header
    columns: dict[int, np.ndarray]
    from_first: Callable[[int], tuple[Decimal, np.ndarray]]
    start: Moment | None = None

    @classmethod
    def of(cls, columns: Columns, settings: Sequence[Setting] = ()) -> Self:
        """Make a table of arrays, which may hold any type of real number."""

        def from_first(j: int) -> tuple[Decimal, np.ndarray]:
            values = columns[j][1]
            first = values[np.isfinite(values).argmax()]
            signed = values.astype(np.int64) if values.dtype.kind == "u" else values
            return Decimal(str(first)), (signed - first.astype(signed.dtype)).astype(float)

        header = Header({j: label for j, (label, _) in enumerate(columns)}, list(settings))
        floats = {j: np.array(values, float) for j, (_, values) in enumerate(columns)}
        return cls(header, floats, from_first)
