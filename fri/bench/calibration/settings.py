"""The tuned constants of calibration. A fraction of a response is measured by RMS."""

# The samples

# No more samples than this are fitted, since more would add time and little accuracy.
MOST_SAMPLES = 20_000
# When a form is chosen, the samples count as at most this many. Otherwise every slight distortion
# of a long, real capture would be significant, and would be given a pole.
MOST_EVIDENCE = 2500
# A sample is not noise if it exceeds this many median absolute deviations, which is 4.7 standard
# deviations of Gaussian noise.
SIGNIFICANT = 7.0
# A glitch differs from its neighbours by this many times as much as they differ from one another.
GLITCH_RATIO = 5.0
# A trace or a stretch of samples is an outlier if it has this many times the usual squared error.
OUTLIER = 6.0
# This is the highest order of the noise's autoregression. It is enough for hum on pink noise.
NOISE_ORDER = 8
# Traces are aligned to their mean this many times. The mean then changes by less than the noise.
ALIGNMENTS = 3

# The solver

# Candidate forms are ranked after this many steps of the solver.
TRIAL_STEPS = 5
# The best two are then given this many steps.
FULL_STEPS = 20
# In one run of the solver, the logarithm of a pole moves by at most this, so poles stay finite.
MOST_MOVE = 3.0
# Each unknown has a Gaussian prior with this standard deviation about its starting value. The
# prior matters only where the samples say next to nothing.
PRIOR_STD = 3.0
# This is the step of a finite difference. A smaller one would magnify round-off in the slope.
DIFFERENCE = 1e-5
# Scores that differ by less than this are equal, so that round-off does not choose between them.
TIE = 1e-3

# The form

# A further pole, zero or delay must lower the sum of squares by this many noise variances, which
# is a significance of four standard deviations.
PARAMETER_COST = 16
# It must also explain at least this fraction of the response.
NEGLIGIBLE = 1e-3
# Beyond this many poles, a measured shape is quicker to fit and just as good.
MOST_POLES = 8
# The stepwise selection of a form takes at most this many steps. Each may add a pole or a pair.
FORM_ROUNDS = 8
# A pair of poles starts from each of these values of Q, from distant real poles to long ringing.
START_QUALITIES = (0.15, 0.45, 1, 3, 15)
# A kernel is normalised by its gain at DC only if that is at least this fraction of its peak gain.
LEAST_DC_GAIN = 0.1

# A measured shape

# A measured shape replaces poles and zeros if it explains this much more of the response.
SHAPE_GAIN = 0.005
# A shape first spans the lags at which the response exceeds this fraction of its peak. Its tail is
# then extended for as long as it is above the noise.
NEGLIGIBLE_HEIGHT = 0.005
# The capture has cut a shape off if either end is above this fraction of its peak.
CUT_HEIGHT = 0.15
# A peak of a shape's envelope is separate if it rises above the valley beside it by this fraction
# of the highest. The side lobes of a band-limited pulse stay below it.
SEPARATE_PEAK = 0.25
# The spline is fitted with each of these numbers of knots, and the best is kept.
KNOTS = (10, 16, 25, 40, 64, 100)
# Knots are at least this many times as far apart as the lags at which the response was sampled.
KNOT_SPACING = 1.2

# Pulses of unknown times, and a captured input

# The times of at most this many pulses are fitted, since each one slows the fit.
MOST_PULSES = 8
# The same holds for the edges of a square wave.
MOST_EDGES = 12
# A further pulse is sought only while the residual holds this fraction of the capture's energy.
STRONG_PULSE = 0.03
# The input may have an edge where it changes by this fraction of its range between two samples.
JUMP = 0.2
# Between its edges, a square wave stays within this fraction of its range.
LEVEL = 0.06
# An input with this fraction of its power at one frequency cannot determine the poles.
TONE = 0.995

# Known events

# At most this many events are used, since each adds a column as long as the capture.
MOST_EVENTS = 500
# The amplitudes of events have a prior with this relative standard deviation. It keeps the
# amplitudes of a burst, which the samples can barely separate, close to one another.
SIZE_SPREAD = 0.5
# The amplitudes and the filter are fitted in turn this many times for each form.
SIZE_ROUNDS = 2
# The baseline has one knot for this many events. With more knots it would absorb the pulses' tails.
EVENTS_PER_KNOT = 8
# It has at most this many knots between its ends.
DRIFT_KNOTS = 16
# Within this many samples of an event, a lone high sample may be a fast response, not a glitch.
FAST_RESPONSE = 24
# A pulse may begin before its event's time by this fraction of the median time between events.
LEAD = 0.4

# Misfits, as fractions of the response

# A misfit above this gets a warning if its cause is known: a given form, or an error of the clock.
NOTABLE_MISFIT = 0.02
# A misfit above this gets a warning in any case.
POOR_MISFIT = 0.15
# A capture with a misfit above this is refused.
USELESS_MISFIT = 0.5
