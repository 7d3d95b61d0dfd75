"""From an instrument's file to times and channels.

`text` decodes, `layout` finds the table, `rows` parses it, `labels` reads its names and units,
`header` its settings, `timebase` makes the time axis, and `reading` joins them.
"""

from fri.io.reading import read_capture

__all__ = ["read_capture"]
