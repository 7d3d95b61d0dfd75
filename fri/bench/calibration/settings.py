"""The tuned constants of calibration, each with its reason."""

# The samples
MOST_SAMPLES = 20_000  # More add time, and little else.
MOST_EVIDENCE = 2500  # Samples. With more, every slight fault of a real capture would earn a pole.
SIGNIFICANT = 7.0  # Median deviations, or 4.7 standard ones, at which a sample is not noise.
GLITCH_RATIO = 5.0  # A glitch stands this many times further out than its neighbours differ.
OUTLIER = 6.0  # A trace or a stretch with this many times the usual squared error is not noise.
NOISE_ORDER = 8  # Terms of the noise's autoregression: enough for hum on a pink floor.
ALIGNMENTS = 3  # Rounds of aligning traces to their mean, which then moves by under the noise.

# The solver
TRIAL_STEPS = 5  # To rank forms,
FULL_STEPS = 20  # and to finish the best two.
MOST_MOVE = 3.0  # Of a pole in one descent, as a logarithm. It keeps poles finite.
PRIOR_STD = 3.0  # Of an unknown's move. It is felt only where the samples say next to nothing.
DIFFERENCE = 1e-5  # The step of a finite difference. Round-off in a slope grows as its inverse.
TIE = 1e-3  # Scores this close are equal, and round-off must not choose between them.

# The form
PARAMETER_COST = 16  # In noise variances: a pole, zero or delay must stand four deviations clear.
NEGLIGIBLE = 1e-3  # Nor is one added for less than this share of the response, by RMS.
MOST_POLES = 8  # Beyond these, a measured shape is quicker and as good.
FORM_ROUNDS = 8  # Each may add a pole.
START_QUALITIES = (0.15, 0.45, 1, 3, 15)  # From poles far apart to a long ringing.
SHAPE_GAIN = 0.005  # A measured shape replaces poles if it explains this much more, by RMS.
NEGLIGIBLE_HEIGHT = 0.005  # Below this share of its peak, a shape has not begun, or has ended.
CUT_HEIGHT = 0.15  # Above this share at either end, it is cut off.
KNOTS = (10, 16, 25, 40, 64, 100)  # Counts that a measured shape chooses from.
FINE_KNOTS = 160  # One more count, where events show detail between the samples.
KNOT_SPACING = 1.2  # The least, in steps between the lags that the samples show.
LEAST_DC_GAIN = 0.1  # Under this share of the greatest gain, it is too unsure to scale a kernel by.

# Unknown pulses, and a captured input
MOST_PULSES = 8  # Whose times are fitted. Each slows the fit,
MOST_EDGES = 12  # as does each edge.
STRONG_PULSE = 0.03  # The least share of the energy that is taken for a further pulse.
JUMP = 0.2  # A change of the input between samples, as a share of its range, that may be an edge.
LEVEL = 0.06  # Between edges, a square wave keeps within this share of its range.
TONE = 0.995  # The share of power at one frequency that leaves too little for the poles.

# Known events
MOST_EVENTS = 500  # That are used. Each is a column as long as the capture.
SIZE_SPREAD = 0.5  # Of events' sizes about their mean, as expected. It parts those in a burst.
SIZE_ROUNDS = 2  # Of fitting those sizes, for each form.
EVENTS_PER_KNOT = 8  # Of a drifting baseline. With more knots, it takes the pulses' tails.
DRIFT_KNOTS = 16  # The most in all.
FAST_RESPONSE = 24  # Samples from its event within which a response may pass for a glitch.
LEAD = 0.4  # The share of the usual time between events by which a pulse may precede its mark.

# Misfits, as shares of the response by RMS
NOTABLE_MISFIT = 0.02  # Earns a warning if its cause is known: a given form, or a clock's error.
POOR_MISFIT = 0.15  # Earns one in any case.
USELESS_MISFIT = 0.5  # Earns a refusal.
