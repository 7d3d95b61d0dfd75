"""From an instrument's file to times and channels.

`source` unpacks a file. Of text, `text` decodes it, `layout` finds the table, `rows` parses it,
`labels` reads its titles and `header` its settings. `arrays` and `scopes` read the other kinds.
From any of their columns, `timebase` makes the time axis and `reading` the capture.
"""

from fri.bench.files.reading import Capture, read_capture
from fri.bench.files.timebase import IntervalError

__all__ = ["Capture", "IntervalError", "read_capture"]
