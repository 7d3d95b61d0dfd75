"""The tuned constants of recovery from long records.

A width is the inverse of the kernel's RMS bandwidth. A fraction of a signal is measured by RMS,
unless it says otherwise.
"""

# The samples

# A fit needs two samples for a pulse, one for the offset, and three more to estimate the noise.
LEAST_SAMPLES = 6
# Fast samples are averaged in bins while this fraction of the information on a delay remains.
INFORMATION_KEPT = 0.9
# Times that are rounded by less than this fraction of the sampling interval do no harm.
HARMLESS_ROUNDING = 0.01

# The kernel

# No real filter matches its kernel more closely than this fraction, so a pulse that explains less
# of a larger neighbour is not listed.
LEAST_KERNEL_ERROR = 0.01
# The allowance for the kernel's error stops here, since more would hide pulses of similar size.
MOST_KERNEL_ERROR = 0.3
# Of the misfit that a calibration recorded, no more than this is excused. Otherwise a poor
# calibration would explain any record.
MOST_RECORDED_MISFIT = 0.15
# Few pulses depart from their mean shape by more than this multiple of the RMS departure.
SCATTER_RATIO = 2.0
# The duration of a response is the time in which this fraction of its energy arrives.
DURATION_ENERGY = 0.95
# A kernel has one sign if its area is at least this fraction of the area of its magnitude.
ONE_SIDED = 0.8
# A kernel rings if its normalised autocorrelation has a side lobe of at least this prominence.
RINGING_SIDE_LOBE = 0.3

# The search

# A window holds at least 128 samples, eight durations if possible, and at most 320 samples,
# because its cost grows as the square of its length.
WINDOW = (128, 8, 320)
# Two windows share one grid of responses if their sampling instants agree to this many widths.
SAME_TIMES = 3e-4
# The grid of trial delays has at most this many points for each sample, which is enough for a
# carrier at twice the sampling rate.
MOST_CELLS = 32
# If the samples are more than this many widths apart, the misfit has local minima near the true
# delay. Otherwise it is not worth the time to look beyond the nearest one.
COARSE_SAMPLING = 0.2
# Below this threshold, in standard deviations, white noise alone gives many pulses. A caller who
# asks for it is expected to select among them afterwards.
LOW_THRESHOLD = 2.5
# Next to a pulse, an outlier must reach this fraction of the pulse to count as a glitch. A smaller
# one may be an error of the kernel.
LEAST_GLITCH = 0.1
# If the kernel rings, each group of overlapping pulses is searched again as up to this many.
MOST_REGROUPED = 4
# In that search, one more pulse is added to each of this many fits with one pulse fewer.
STARTING_FITS = 4
# A short record is searched for all of its pulses at once if there are at most this many.
MOST_SEARCHED = 8
# If too many pulses were found, this many of the surplus are removed by refitting, one at a time.
# The rest, which are the smallest, are simply dropped.
SURPLUS_REFITTED = 8

# The noise and the baseline

# In a record of fewer samples than this, pulses are first sought as if the noise were white.
SHORT_RECORD = 64
# The noise is estimated from this many samples, which give its standard deviation to about 1%.
EXCERPT = 4096
# This is the highest order of the autoregression that models coloured noise.
NOISE_ORDER = 32
# Pulses and noise are estimated in turn at most this many times. Most records need two rounds.
NOISE_ROUNDS = 5
# A stretch of the residual with this many times its usual power is taken for a misfit, since
# neither drift nor filtered noise varies so much. It is left out of the model of the noise.
MISFIT_POWER_RATIO = 50.0
# A residual is not stationary if its mean power is this many times that of its quiet samples.
UNSTEADY_POWER_RATIO = 10.0
# A resting baseline is this quantile of the smoothed samples.
RESTING_QUANTILE = 0.15
# They are smoothed over the first of these numbers of durations, and the quantile is taken over
# the second.
BASELINE_SPANS = (0.2, 20)
# A window's offset is expected to depart from that baseline by this many standard deviations of
# the noise.
BASELINE_ERROR = 0.2

# The verdict

# A good fit may leave this fraction of the signal, beyond the noise.
EXPLAINED = 0.03
# A bump in the residual is small if it is below this fraction of the height of the listed pulses.
SMALL_BUMP = 0.05
# A record must last this many durations before a bend across the whole of it counts as drift.
DRIFT_DURATIONS = 6
# A disturbance that repeats this often is a steady tone, if its peak is within `TONE_PEAK` times
# the standard deviation that its quiet samples suggest. For a pure sine the ratio is 0.85.
TONE_PERIODS = 5
TONE_PEAK = 2.5
# A disturbance that repeats this often may be stationary noise, which has higher peaks.
NOISE_PERIODS = 12
# Doubling the time scale is expected to leave this fraction of the noise. White noise keeps 0.71,
# and pink noise keeps all.
SMOOTHED_NOISE = 0.8
# There is pile-up if this fraction of the pulses is likely to be merged with a neighbour.
PILE_UP = 0.1
# A pulse from before the first sample is listed only if its error bar is under this many bins.
EARLY_ERROR = 0.2
