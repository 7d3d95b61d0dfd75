"""The tuned constants of calibration, each with its reason."""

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
