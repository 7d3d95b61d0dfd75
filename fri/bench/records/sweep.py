"""One pass over a record's windows, from first to last."""

from dataclasses import replace

from fri.bench.records.solution import Solution


def sweep(solution: Solution) -> Solution:
    """Find the pulses and glitches of each window in turn, starting from the solution's pulses.

    A window holds the pulses before its core as they are. It fits those that follow its core too,
    as a start for the next window.

    A glitch is a sample that explains more, if left out, than another pulse would. That test needs
    the kernel, so calibration, which has none yet, cannot share it.
    """
    samples, criterion = solution.samples, solution.criterion
    solution = solution.copy()
    solution.glitches[:] = False
    for i in samples.progress("searching"):
        while True:
            window, before = solution.window(i, "onward")
            fit, glitch = window.search(before)
            if fit.order or before.order:
                solution.store(i, window, fit)
            if glitch is None or solution.glitches[samples.starts[i] + glitch]:
                break
            solution.glitches[samples.starts[i] + glitch] = True
        # Where the noise grows, the criterion follows it, or else the search would crawl.
        variance = max(criterion.variance, window.variance(fit) / 2)
        solution = replace(solution, criterion=replace(criterion, variance=variance))
    return replace(solution, criterion=criterion)
