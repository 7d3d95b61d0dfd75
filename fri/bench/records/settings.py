"""The tuned constants of long records. A width is 1 / the kernel's RMS bandwidth."""

LEAST_SAMPLES = 6  # A pulse, an offset, and three to judge them by.
LEAST_MISFIT = 0.01  # No real filter matches its kernel better than this, by RMS,
MOST_MISFIT = 0.3  # and one that misses more tells nothing of small pulses beside large ones.
KEPT = 0.9  # Samples are averaged in bins while this share of the information on a delay stays.
SPENT = 0.95  # A pulse's duration is the time in which this share of its energy arrives.
WINDOW = (128, 8, 320)  # Least samples, durations, most samples. Cost grows as the square of it.
SAME_TIMES = 3e-4  # Widths within which two windows' instants count as the same.
MOST_CELLS = 32  # Grid points to a sample: enough for a carrier at twice the sampling rate.
EXCERPT = 4096  # Samples on which the noise is learned. They fix its level to 1%.
MEMORY = 32  # The most samples from which coloured noise is predicted.
BURST = 50.0  # Times its usual power, which neither drift nor filtered noise reaches in a stretch.
TURNS = 5  # The most turns of finding pulses and learning the noise. Most records need two.
GLITCH = 0.1  # A glitch beside a pulse is at least this share of it; less may be its misfit.
EXPLAINED = 0.03  # The share of the signal, by RMS, that a good fit may leave beyond the noise.
COARSE = 0.2  # Samples further apart than this many widths leave minima beside the true one.
FAINT = 2.5  # Under this threshold white noise alone gives many pulses, and the caller sifts them.
ONE_SIDED = 0.8  # A kernel keeps to one sign if its area is this share of its magnitude's.
AT_REST = 0.15  # Beneath faint pulses of one sign, the baseline is this quantile of the samples,
BASELINE_SPANS = (0.2, 20)  # averaged over the first of these many durations, within the second.
BASELINE_ERROR = 0.2  # Noise deviations by which a window's offset is expected to depart from that.
SPARE = 8  # Of more pulses than were asked for, so many are weighed one by one.
