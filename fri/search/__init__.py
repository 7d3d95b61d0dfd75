"""The fitting engine, and its two drivers.

A `problem` holds the kernel as a `table`, and all else that is known of some samples. `solve`
moves pulses to the nearest least-squares fit, `search` and `pairs` find where to start it, and
`posterior` says what else the samples allow. `batch` drives them for many short signals with L
known, and `record` for one long one. Tuned constants are in `settings`.
"""
