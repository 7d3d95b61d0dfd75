# %% [markdown]
# # How well can anyone do?
#
# **Question.** Given a kernel and a level of noise, how small can the error in the delays be,
# whatever the method?
#
# **Answer.** The Cramér–Rao bound says, from the kernel's slopes alone, and in mild noise a good
# fit attains it. It is the yardstick of the chapters that follow. But it looks only near the truth,
# so it is too hopeful in heavy noise. And it binds only unbiased methods, so it is too gloomy for
# pulses that almost coincide.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import pandas as pd

from fri.metrics import mean_db
from support import style
from support.page import Page

page = Page("bound", budget)

# %% [markdown]
# (bound)=
# ## The bound
#
# Gather the $L$ delays and the $L$ amplitudes in one vector. A small change $\delta$ of it moves the
# clean samples by $J \delta$, where the columns of $J$ are the derivatives of {eq}`eq-samples`:
# $-a_\ell\, g'(t_n - \tau_\ell)$ for a delay, and $g(t_n - \tau_\ell)$ for an amplitude. Near the
# truth, then, recovery is linear regression. Least squares turns the noise $w$ into the error
# $(J^\top J)^{-1} J^\top w$, whose covariance is $\sigma_w^2 (J^\top J)^{-1}$. The
# {term}`Cramér–Rao bound` is the theorem that, in Gaussian noise, no unbiased estimate has a
# smaller covariance $C$:
#
# $$
# C \succeq \sigma_w^2 \left(J^\top J\right)^{-1}.
# $$ (cramer-rao)
#
# With one unknown this is {eq}`eq-slope`. With more, the inverse adds something new: a delay is
# known only as well as its column *differs from any mixture of the others*. The bound is the
# curvature of the pit that {doc}`shapes` drew around the truth. Let us compute it for the running
# example and the Gaussian kernel, and set a thousand fits beside it.

# %%
import numpy as np

import fri

t = np.linspace(-0.3, 0.3, 601)
times = -0.78 + (np.arange(21) + 0.5) * 1.6 / 21
bump = fri.System(fri.Measured(t, np.exp(-(t**2) / (2 * 0.038**2))), times)
truth = fri.Pulses([-0.2, 0.3], [4, 7])


def least_covariance(system, pulses, snr_db):
    g, lags = system.kernel, system.times[:, None] - pulses.delays
    slopes = (g(lags + 1e-6) - g(lags - 1e-6)) / 2e-6
    jacobian = np.hstack([-pulses.amplitudes * slopes, g(lags)])
    noise_variance = np.mean(system.sample(pulses) ** 2) / 10 ** (snr_db / 10)
    return noise_variance * np.linalg.inv(jacobian.T @ jacobian)


def repeated(pulses, draws):
    return fri.Pulses(np.tile(pulses.delays, (draws, 1)), np.tile(pulses.amplitudes, (draws, 1)))


found = bump.recover(bump.sample(repeated(truth, 1000), snr_db=25, seed=0))
least = np.sqrt(np.diag(least_covariance(bump, truth, 25))[:2])
print("bound (ms):           ", (1e3 * least).round(1))
print("spread of fits (ms):  ", (1e3 * found.delays.std(axis=0)).round(1))

# %% [markdown]
# The fits attain the bound, so here no network could do better: only another kernel could. The
# first pulse is the less certain, as it is weaker and falls almost on a sampling instant, where the
# Gaussian is flat.
#
# ## The bound in decibels
#
# The paper scores a signal by its {term}`NMSE`, the squared error of the delays over their squared
# size, and averages the signals' decibels. A mean of logarithms lies below the logarithm of the
# mean, so beside the decibels of {eq}`cramer-rao` an ordinary estimator would seem to beat the
# bound. What this book calls *the bound* is therefore the {term}`mean of dB` that an estimator
# would score if its errors were Gaussian with exactly that covariance.

# %%
nmse = np.square(found.delays - truth.delays).sum(axis=1) / np.square(truth.delays).sum()
print(f"bound {bump.bound(truth, snr_db=25):.1f} dB, fits {np.mean(10 * np.log10(nmse)):.1f} dB")

# %% [markdown]
# ## Where it misleads
#
# Now raise the noise, and then bring the pulses together, with the bump and the chirp of
# {doc}`shapes`.

# %% tags=["hide-input"]
swept = np.cos(np.pi * t / 0.6) * np.cos(2 * np.pi * (6 * t + 10 * t**2))
kernels = {
    "bump": (bump, style.ORANGE),
    "chirp": (fri.System(fri.Measured(t, swept), times), style.BLUE),
}
cases = [(500, snr_db) for snr_db in (-5, 0, 5, 10, 20, 30)]
cases += [(apart, 15) for apart in (10, 20, 40, 80, 160, 500)]
draws, rows = page.count(300), []
for name, (system, _) in kernels.items():
    for apart, snr_db in cases:
        pair = fri.Pulses([-0.2, -0.2 + apart / 1e3], truth.amplitudes)
        many = repeated(pair, draws)
        answers = system.recover(system.sample(many, snr_db, seed=0))
        rows.append(
            {"kernel": name, "method": "search", "separation_ms": apart, "snr_db": snr_db}
            | {"delay_db": mean_db(many.delays, answers.delays)}
            | {"bound_db": system.bound(pair, snr_db)}
        )
sweep = pd.DataFrame(rows)
figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.4), sharey=True)
for name, (_, colour) in kernels.items():
    mine = sweep[sweep.kernel == name]
    for axes, x, part in (
        (left, "snr_db", mine.snr_db != 15),
        (right, "separation_ms", mine.snr_db == 15),
    ):
        axes.plot(x, "delay_db", "o-", data=mine[part], color=colour, label=f"{name}: fits")
        axes.plot(x, "bound_db", ":", data=mine[part], color=colour, label=f"{name}: bound")
left.set(title="500 ms apart", xlabel="SNR (dB)", ylabel="delay NMSE, mean of dB")
right.set(title="SNR 15 dB", xlabel="separation (ms)", xscale="log")
right.set_xticks([10, 30, 100, 300], [10, 30, 100, 300])
figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)
page.figure(
    figure,
    sweep,
    "bound-sweeps",
    f"**Fits beside their bounds,** over {draws} draws of noise. Lower is better.",
    "Two plots of delay error and its bound. On the left the errors rise above the bounds at low "
    "SNR. On the right the bump's error falls below its bound at small separations.",
)
gap = (
    sweep.set_index(["kernel", "separation_ms", "snr_db"]).eval("delay_db - bound_db")
).sort_index()
page.say(f"""
    **On the left, the bound is too hopeful.** It is a straight line, since it knows only the pit at
    the truth. Below a threshold, noise opens deeper pits elsewhere, and the fits leave the line: at
    0 dB the chirp's are {gap["chirp", 500, 0]:.0f} dB above it. A kernel with a lower bound has
    more to lose there.

    **On the right, it is too gloomy.** At 20 ms the bump's fits are {-gap["bump", 20, 15]:.0f} dB
    *below* the bound. Nothing is wrong. As two pulses merge, their columns of $J$ become alike, and
    the bound allows for wild answers, such as two distant pulses of which one is tiny or negative.
    An unbiased method must sometimes give those. Our fit knows that amplitudes lie between 0.5 and
    10, and so keeps both pulses inside the bump. That is a bias, and a useful one, and the theorem
    does not cover it. The paper's encoder learns the same bias from its examples, and
    {{ref}}`passes below the bound <below-the-bound>` in the same way. The chirp's curve
    wavers because a shifted chirp resembles itself more at some separations than at others.
""")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** How much of the error comes from not knowing the amplitudes? Compare the bound on
# the delays with what it would be if the amplitudes were given, at separations of 500 and 50 ms.

# %% tags=["solution"]
for apart in (0.5, 0.05):
    covariance = least_covariance(bump, fri.Pulses([-0.2, -0.2 + apart], [4, 7]), snr_db=25)
    given = np.linalg.inv(np.linalg.inv(covariance)[:2, :2])  # Keep only the delays' columns of J.
    cost = 10 * np.log10(np.trace(covariance[:2, :2]) / np.trace(given))
    print(f"{1e3 * apart:3.0f} ms apart: unknown amplitudes cost {cost:.1f} dB")
print("Between close pulses, moving amplitude from one to the other imitates a shift of both.")

# %% [markdown]
# **Exercise 2.** Which width of Gaussian has the lowest bound on random pairs of pulses, at the
# paper's instants? The paper's is 38 ms.

# %% tags=["solution"]
rng = np.random.default_rng(0)
pairs = fri.Pulses(np.sort(rng.uniform(-0.48, 0.52, (500, 2))), rng.uniform(0.5, 10, (500, 2)))
for width in (20, 30, 38, 50, 70, 100):
    gaussian = fri.Measured(t, np.exp(-((1e3 * t / width) ** 2) / 2))
    print(f"{width:3} ms: {fri.System(gaussian, times).bound(pairs, snr_db=25):.1f} dB")
print("Too narrow, and a pulse shows in one sample only. Too wide, and the slopes are gentle.")
