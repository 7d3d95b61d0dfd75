"""Recovery by likelihood, for short signals, and the design of kernels for it.

Samples pass through these files in order:

1. `batch` takes a system's signals into plain units. It builds a `problem`, which holds the
   kernel as a `table`, and all else that is known of the samples.
2. `minima` proposes starts, some from the best `pairs` of grid points, and `solve` moves each to
   the nearest least-squares fit.
3. `posterior` weighs the fits, and draws what else the samples allow.
4. `answer` runs steps 2 and 3, and returns pulses with error bars. `flags` says when to doubt
   them, and `order` how many are warranted.
5. `stream` repeats step 4 for frames that ring into one another.

`design` makes a kernel: it descends a `loss` over the free numbers of one of the `forms`, for
given `instants`, with any known pulse from `shaping`. Tuned constants are in `settings`, and
`compiled` wraps Numba. Long records are fitted in `fri.bench.records`, from the same parts.
"""
