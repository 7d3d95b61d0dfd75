"""Any number of pulses in one long record, at a cost in proportion to its length.

    samples = sum of amplitude x response(time - delay) + baseline + noise

`record` is the driver, and runs these stages. Stages 2, 4 and 5 each return a new `Solution`: the
pulses, glitches and noise as they are known so far. Stage 2 runs stage 4 on its excerpt, which for
a short record is the whole.

1. `response` tabulates the kernel. `samples` averages fast samples in bins, and cuts the record
   into overlapping windows of a few hundred.
2. `learning` finds pulses and fits the noise to what they leave, in turn, on an excerpt. Drift and
   hum count as coloured noise, which `noise` whitens. (Or else `baseline` takes it as white.)
3. `alternatives` tests whether another kernel, or steps for pulses, would fit the excerpt better.
4. `sweep` fits the windows from first to last. In each, `window` adds, moves and drops pulses
   with the moves of `fri.search`, and keeps those that pass its `Criterion`. If the kernel rings,
   `rivals` then searches each group of pulses afresh.
5. `start` lists pulses from just before the first sample. `counting` adds or drops pulses, if the
   caller said how many there are. `clipping` centres those that lost their tops.
6. `uncertainty` gives each pulse its error bars or a doubt, and `diagnose` writes the warnings.

A short trace with a known count skips from 1 to 6, if a plain fit leaves nothing to explain.
"""
