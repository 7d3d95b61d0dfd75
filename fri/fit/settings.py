"""The engine's tuned constants, each with its reason. A width is 1 / the kernel's RMS bandwidth."""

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
PAIRS, PAIRS_APART = 6, 3  # Pairs of grid points that are refined, and the cells between them.
DROPS = 3  # Pulses that each exchange tries to do without.
ROUNDS = 4  # Of exchanges or hops. Few signals gain from a third.
SPLIT = 0.3  # Widths by which each half of a split pulse moves: enough to leave the saddle.
HOPS = (0.12, 0.25, 0.5)  # Widths to the shallow minima that a kernel's corners leave.
QUIET = 2e-3  # Those minima matter below this share of misfit: an SNR of about 27 dB.

# The posterior
CHAINS = 12  # So a mode with a twelfth of the posterior is sure to be drawn from.
SWEEPS = 8  # And one more for each pulse. Longer chains score no better.
SAME_MODE = 0.1  # Fits within this many widths of each other are one mode.
SHARP = 0.12  # No chain leaves a mode whose deviation is under this many widths.
CLUSTER = 0.5  # Widths within which draws count as one answer.

# A batch's flags
DOUBT = 0.15  # An answer is ambiguous if its chance of being an outlier is above this.
UNFIT = 0.005  # About this share of good fits is taken for bad ones.
PARTED = 1.5  # Two pulses closer than this many of their summed error bars might be one.

# A record
LEAST_SAMPLES = 6  # A pulse, an offset, and three to judge them by.
FALSE_ALARM = 1e-3  # The chance of a pulse, or a glitch, in a whole record of white noise.
LEAST_MISFIT = 0.01  # No real filter matches its kernel better than this, by RMS,
MOST_MISFIT = 0.3  # and one that misses more tells nothing of small pulses beside large ones.
KEPT = 0.9  # Samples are averaged in bins while this share of the information on a delay stays.
SPENT = 0.95  # A pulse's reach is the time in which this share of its energy arrives.
WINDOW = (128, 8, 320)  # Least samples, reaches, most samples. Cost grows as the square of it.
SAME_TIMES = 3e-4  # Widths within which two windows' instants count as the same.
MOST_CELLS = 32  # Grid points to a sample: enough for a carrier at twice the sampling rate.
EXCERPT = 4096  # Samples on which the noise is learned. They fix its level to 1%.
MEMORY = 32  # The most samples from which coloured noise is foreseen.
BURST = 50.0  # Times its usual power, which neither drift nor filtered noise reaches in a stretch.
LESSONS = 5  # The most turns of finding pulses and learning the noise. Most records need two.
GLITCH = 0.1  # A glitch beside a pulse is at least this share of it; less may be its misfit.
EXPLAINED = 0.03  # The share of the signal, by RMS, that a good fit may leave beyond the noise.
COARSE = 0.2  # Samples further apart than this many widths leave minima beside the true one.
FAINT = 2.5  # Under this threshold white noise alone gives many pulses, and the caller sifts them.
ONE_SIDED = 0.8  # A kernel keeps to one sign if its area is this share of its magnitude's.
AT_REST = 0.15  # Beneath faint pulses of one sign, the baseline is this quantile of the samples,
BASELINE_SPANS = (0.2, 20)  # averaged over the first of these many reaches, within the second.
SLACK = 0.2  # Noise deviations by which a window's offset is expected to depart from that.
SPARE = 8  # Of more pulses than were asked for, so many are weighed one by one.

# Calibration
CALIBRATION_SAMPLES = 20_000  # More add time, and little else.
TRIAL_STEPS, CALIBRATION_STEPS = 5, 20  # Of the solver: to rank forms, and to finish the best two.
PARAMETER_COST = 16  # In noise variances: a pole, zero or delay must stand four deviations clear.
MOST_EVIDENCE = 2500  # Samples. With more, every slight fault of a real capture would earn a pole.
NEGLIGIBLE = 1e-3  # Nor is one added for less than this share of the response, by RMS.
MOST_FITTED_POLES, FORM_ROUNDS = 8, 8  # Beyond these, a measured shape is quicker and as good.
START_QUALITIES = (0.15, 0.45, 1, 3, 15)  # From poles far apart to a long ringing.
REACH = 3.0  # The most that one descent moves a pole, as a logarithm. It keeps poles finite.
NOISE_ORDER = 8  # Terms of the noise's autoregression: enough for hum on a pink floor.
SHAPE_GAIN = 0.005  # A measured shape replaces poles if it explains this much more, by RMS.
KNOTS = (10, 16, 25, 40, 64, 100)  # Counts that a measured shape chooses from.
POOR, USELESS = 0.15, 0.5  # Misfits that earn a warning, and a refusal.
MOST_TRAIN, MOST_EDGES = 8, 12  # Pulses and edges whose times are fitted. Each slows the fit.
STRONG_PULSE = 0.03  # The least share of the energy that is taken for a further pulse.
JUMP = 0.2  # A change of the input between samples, as a share of its range, that may be an edge.
LEVEL = 0.06  # Between edges, a square wave keeps within this share of its range.
LOUD = 7.0  # Median deviations, or 4.7 standard ones, at which an input has left its baseline.
TONE = 0.995  # The share of power at one frequency that leaves too little for the poles.
MOST_EVENTS = 500  # Known events that are used. Each is a column as long as the capture.
SIZE_SPREAD = 0.5  # Of events' sizes about their mean, as expected. It parts those in a burst.
RESIZINGS = 2  # Turns of fitting those sizes, for each form.
EVENTS_A_KNOT, DRIFT_KNOTS = 8, 16  # Of a drifting baseline. With more, it takes the pulses' tails.
UNLIKE = 0.02  # The misfit that earns a warning when the filter's form was given.
BLOCKED = 0.1  # A gain at DC under this share of the greatest is too unsure to scale a kernel by.
ALIGNMENTS = 3  # Rounds of aligning traces to their mean, which then moves by under the noise.
FREAK = 6.0  # A trace or a stretch with this many times the usual squared error is no mere noise.
