"""Any number of pulses in one long record, at a cost in proportion to its length.

    samples = sum of amplitude x response(time - delay) + baseline + noise

`record.recover` is the driver. It runs these stages, and each returns a new `Solution`: the
pulses, glitches and noise as they are known so far.

1. `response` tabulates the kernel. `samples` averages fast samples in bins, marks the clipped
   ones, and cuts the record into overlapping windows of a few hundred.
2. `learning` finds pulses and fits the noise to what they leave, in turn, on an excerpt. Drift and
   hum count as coloured noise, which `noise` whitens. (Or else `baseline` takes it as white.)
3. `alternatives` tests whether another kernel, or steps for pulses, would fit the excerpt better.
4. `sweep` fits the windows from first to last. In each, `window` adds, moves and drops pulses
   with the moves of `fri.search`, and keeps those that pass its `Criterion`.
5. `counting` adds or drops pulses, if the caller said how many there are.
6. `uncertainty` gives each pulse its error bars or a doubt, and `diagnose` writes the warnings.
"""
