"""The search's tuned constants, each with its reason. A width is 1 / the kernel's RMS bandwidth."""

from typing import NamedTuple


class Effort(NamedTuple):
    """How hard the solver tries. The tolerance is the least gain of a step, in noise variances."""

    steps: int
    tolerance: float
    damping: float


ROUGH = Effort(6, 0.5, 1e-3)  # Enough to rank starts while pulses are still missing.
NORMAL = Effort(20, 0.02, 1e-3)
# Close pulses lie in a long, flat valley, which even slight damping would take for its floor.
FINAL = Effort(200, 0.01, 1e-9)

# The table
TABLE_ERROR = 1e-9  # Of the kernel's peak: 180 dB down, below any noise.
TABLE_PIECES = 1 << 20  # Bounds the memory for a kernel that rings for thousands of cycles.

# The search
CELLS_PER_WIDTH = 16 / 7  # Grid points. Any true delay is then in reach of a descent from one.
LEAST_CELLS = 96
MOST_PROBES = 700  # Delays at which the kernel's gain and bandwidth are measured.
PAIRS, PAIRS_APART = 6, 3  # Pairs of grid points that are refined, and the cells between them.
DROPS = 3  # Pulses that each exchange tries to do without.
ROUNDS = 4  # Of exchanges or hops. Few signals gain from a third.
SPLIT = 0.3  # Widths by which each half of a split pulse moves: enough to leave the saddle.
HOPS = (0.12, 0.25, 0.5)  # Widths to the shallow minima that a kernel's corners leave.
QUIET = 2e-3  # Those minima matter below this share of misfit: an SNR of about 27 dB.
BLOCK = 40_000  # Values of the Jacobian in a block of signals, which then stays in the cache.
MOST_VALUES = 100_000_000  # In the grid's atoms, or in their products: 0.8 GB, held a few times.
LEAST_VARIANCE = 1e-14  # Of the noise, in the largest pulse's energies. Less may be round-off.

# The posterior
CHAINS = 12  # So a mode with a twelfth of the posterior is sure to be drawn from.
SWEEPS = 8  # And one more for each pulse. Longer chains score no better.
SAME_MODE = 0.1  # Fits within this many widths of each other are one mode.
SHARP = 0.12  # No chain leaves a mode whose deviation is under this many widths.
CLUSTER = 0.5  # Widths within which draws count as one answer.

# A batch's flags
DOUBT = 0.15  # An answer is ambiguous if its chance of being an outlier is above this.
UNFIT = 0.005  # About this share of good fits is taken for bad ones.
NEAR = 4.0  # Two pulses closer than this many of their summed error bars are tried as one.
SPLIT_BY_NOISE = 0.01  # About this share of single pulses passes for two.
BEYOND = 4.0  # Error bars past an end of the range, at which a rival pulse is tried,
MARGIN = 0.1  # but no further than this share of the range.
AS_WELL = 4.0  # Noise variances within which that rival fits as well: two standard deviations.

# Streams
MOST_LAGS = 1000  # Frames that a pulse may ring for.
RINGING_PROBES = 2048  # Pulses in other frames from which the ringing's covariance is taken.
PILOT_FRAMES = 48  # Frames from which the noise is measured, to about 6%,
PILOT_VARIANCE = 1e-8  # with the ringing weighed as if the noise had this variance.
MISPREDICTED = 0.01  # About this share of good predictions of the ringing is taken for bad ones.
PASSES = 8  # The most times that a frame is solved with its neighbours' ringing subtracted,
MEAN_PASSES = 1.7  # and the most on average, which bounds the cost.
RELAXATIONS = 6  # Rounds of mere descents between two passes. Each costs a twentieth of a search.
