# %% [markdown]
# # 0 · Sampling short pulses slowly
#
# **Question.** An echo lasts two milliseconds, and the converter takes thirteen samples a second.
# How can it tell when the echo came?
#
# **Answer.** By blurring the echo first. A filter spreads each pulse over several samples, and
# their proportions then say where the pulse lies between the sampling instants. This chapter
# builds that chain, from the pulses to the network that reads them back.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fri
from support import claims, style, tables
from support.page import Page

page = Page("00", budget)


def chain(axes, labels, filled=()):
    """Draw boxes from left to right, joined by arrows."""
    axes.set(xlim=(-0.5, len(labels) - 0.5), ylim=(-1, 1))
    axes.axis("off")
    boxes = []
    for place, label in enumerate(labels):
        colour = "#d6ebf7" if place in filled else "white"
        box = {"boxstyle": "round,pad=0.45", "fc": colour, "ec": "0.3"}
        boxes.append(axes.text(place, 0, label, ha="center", va="center", bbox=box, size=8.5))
        if place:
            before, after = (text.get_bbox_patch() for text in boxes[-2:])
            arrow = {"arrowstyle": "->", "patchA": before, "patchB": after}
            axes.annotate("", (place, 0), (place - 1, 0), arrowprops=arrow)


# %% [markdown]
# ## A signal with few unknowns
#
# Radar, lidar and ultrasound all receive the same thing: a few copies of a known pulse $h$, each
# delayed and scaled,
#
# $$ f(t) = \sum_{\ell=1}^{L} a_\ell \, h(t - \tau_\ell). $$ (eq-signal)
#
# A short pulse has a wide spectrum, so the sampling theorem asks for a fast converter. Yet
# {eq}`eq-signal` has only $2L$ unknowns, the delays $\tau_\ell$ and the amplitudes $a_\ell$. A
# signal with finitely many unknowns a second has a *finite rate of innovation* (FRI), and we may
# hope to measure it with not many more samples than that.
#
# Sampling $f$ slowly does not work: nearly every sample falls between the pulses and reads zero.
#
# (figure-1)=
# ## Why a kernel helps
#
# So we put an analog filter before the converter. Its impulse response $g$ is the *kernel*. A
# filter is linear and time-invariant, so each pulse becomes a copy of $h * g$. If $h$ has unit
# area and is much shorter than $g$, then $h * g \approx g$, and the $N$ samples are
#
# $$ y_n = \sum_{\ell=1}^{L} a_\ell \, g(t_n - \tau_\ell) + w_n, \qquad n = 0, \dots, N - 1, $$ (eq-samples)
#
# where $w_n$ is noise. The signal-to-noise ratio (SNR) is the mean square of a signal's clean
# samples over the variance of $w_n$.

# %%
system = page.load("gaussian-25db")  # Outside the book: fri.load("gaussian-25db")
truth = fri.Pulses(delays=[-0.21, 0.17], amplitudes=[7.0, 4.0])
samples = system.sample(truth, snr_db=25, seed=0)

# %% tags=["hide-input"]
t = np.linspace(-0.8, 0.84, 411)
kernel = system.kernel(t).numpy()
filtered = system.kernel(t[:, None] - truth.delays).numpy() @ truth.amplitudes
figure, axes = plt.subplot_mosaic(
    "aaaaaa;bbccdd;eeefff", figsize=(7.5, 4.8), height_ratios=[0.4, 1, 1]
)
chain(axes["a"], ["pulses\n$f(t)$", "kernel\n$g(t)$", "ADC\nat $t_n$", "samples\n$y_n$"], [1])
axes["b"].plot([-5, -1, -1, 1, 1, 5], [0, 0, 0.5, 0.5, 0, 0], color=style.BLACK)
axes["c"].stem(truth.delays, truth.amplitudes, "k", markerfmt="k^", basefmt=" ")
axes["c"].plot(system.times, 0 * system.times, ".", color=style.RED, ms=3)
axes["d"].plot(t, kernel, color=style.ORANGE)
axes["e"].plot(t, filtered, color=style.ORANGE)
axes["f"].plot(t, filtered, color="0.8")
axes["f"].plot(system.times, samples, "o", color=style.RED)
titles = ["the chain", "one pulse", "the signal", "the kernel", "filtered", "sampled, with noise"]
labels = ["", "$h$ (1/ms)", "area", "$g$", "$f * g$", "$y_n$"]
for letter, title, label in zip("abcdef", titles, labels, strict=True):
    axes[letter].set_title(f"({letter}) {title}", loc="left")
    axes[letter].set(xlabel="time (ms)" if letter == "b" else "time (s)", ylabel=label)
axes["d"].set_xlim(-0.3, 0.3)
page.figure(
    figure,
    pd.DataFrame({"t": system.times, "sample": samples}),
    "figure-1",
    "**Figure 1.** From pulses to samples. The sampling instants, red in (c), miss both pulses. "
    "After the kernel, each pulse shows in several samples (f).",
    "A block diagram and five plots: a short pulse, two impulses, a Gaussian kernel, the two "
    "smooth bumps that the kernel makes of the impulses, and their samples.",
)

# %% [markdown]
# To see that the delay survives, take one pulse and a Gaussian kernel
# $g(t) = e^{-t^2 / 2\sigma^2}$. Divide two neighbouring samples, $T_s$ apart. The amplitude
# cancels, and the logarithm of the ratio is a straight line in $\tau$:
#
# $$ \ln \frac{y_{n+1}}{y_n} = \frac{T_s}{\sigma^2} \left( \tau - \frac{t_n + t_{n+1}}{2} \right). $$ (eq-ratio)

# %%
one = system.sample(fri.Pulses([0.0123], [5.0]))  # No noise.
n, sigma = one.argmax(), system.kernel.sigma
before, after = system.times[n : n + 2]
delay = (before + after) / 2 + sigma**2 / (after - before) * np.log(one[n + 1] / one[n])

# %% tags=["hide-input"]
page.say(f"Two samples {1e3 * (after - before):.0f} ms apart put the pulse at {delay:.6f} s.")

# %% [markdown]
# Without noise the answer is exact. With noise, the kernel decides how good it can be. Moving a
# pulse by $\delta$ changes sample $n$ by about $-a\,g'(t_n - \tau)\,\delta$. Fitting that change
# by least squares, in noise of variance $\sigma_w^2$, leaves an error of variance
#
# $$ \operatorname{var} \hat\tau \approx \frac{\sigma_w^2}{a^2 \sum_n g'(t_n - \tau)^2}. $$ (eq-slope)
#
# So a kernel should be *steep*. But it must also be *wide*, or a pulse can hide between two
# samples, and it should not resemble shifted copies of itself, or two pulses can pass for two
# others. No formula settles this trade, which is why the paper {cite}`nitsure2025` learns the
# kernel.
#
# (figure-2)=
# ## Reading the pulses back
#
# With several pulses in noise, {eq}`eq-ratio` no longer applies. Classical FRI picks special
# kernels for which algebra still works. The paper lets a small network, the *encoder*, map the
# samples to the delays, which frees the kernel to be anything. Once the delays are known,
# {eq}`eq-samples` is linear in the amplitudes, and least squares gives them.

# %%
found = system.recover(samples)

# %% tags=["hide-input"]
figure, axes = plt.subplots(figsize=(7.5, 1.7))
steps = ["pulses\n$\\tau_\\ell, a_\\ell$", "kernel\n$g_\\theta$", "ADC\nand noise"]
steps += ["encoder\n$E_\\phi$", "delays\n$\\hat\\tau_\\ell$", "least squares\n$\\hat a_\\ell$"]
chain(axes, steps, [1, 3])
arrow = {"arrowstyle": "->", "color": style.BLUE, "ls": "--"}
for target in (1, 3):
    path = {"connectionstyle": f"arc3,rad={-0.35 / (4 - target)}"}
    axes.annotate("", (target, -0.2), (4, -0.2), arrowprops=arrow | path)
axes.text(2.5, -0.75, "gradient of the delay error, in training", ha="center", color=style.BLUE)
axes.set_ylim(-0.9, 0.35)
page.figure(
    figure,
    None,
    "figure-2",
    "**Figure 2.** The whole system. The shaded blocks are learned, from one loss.",
    "Block diagram: pulses, kernel, ADC, encoder, delays, least squares, with the gradient "
    "flowing back from the delays to the encoder and the kernel.",
)
both = {"True delay (s)": truth.delays, "Found delay (s)": found.delays}
both |= {"True amplitude": truth.amplitudes, "Found amplitude": found.amplitudes}
formats = {column: ".3f" if "delay" in column else ".2f" for column in both}
page.table(pd.DataFrame(both), "00-example", "The pulses of Figure 1, recovered.", formats)

# %% [markdown]
# (figure-3)=
# ## The encoder
#
# Three convolutions look for the local patterns that a pulse leaves, wherever it lies. Dense
# layers then turn those into $L$ numbers. Training minimises the mean of
# $|\tau_\ell - \hat\tau_\ell|$ over random signals, whose delays are uniform in $[-0.48, 0.52]$ s
# and whose amplitudes are uniform in $[0.5, 10]$.

# %% tags=["hide-input"]
layers = page.encoder("gaussian-25db").settings
count, taps = layers["samples"], layers["taps"]
steps = [f"samples\n{count}"]
steps += [f"conv, {taps} taps\n{count} × {width}\nGELU" for width in layers["channels"]]
steps += [f"dense\n{', '.join(map(str, layers['hidden'][:2]))},"]
steps[-1] += f"\n{', '.join(map(str, layers['hidden'][2:]))}\nGELU"
steps += [f"linear\n{layers['order']} delays"]
figure, axes = plt.subplots(figsize=(7.5, 1.1))
chain(axes, steps, range(1, 6))
page.figure(
    figure,
    None,
    "figure-3",
    "**Figure 3.** The encoder, with the size of each layer's output. The paper's text fixes the "
    "kinds of layer and the total size; the widths are ours.",
    "Block diagram of the encoder: three convolutions, the dense layers and a linear output.",
)

# %% [markdown]
# (sizes)=
# ## Size and rate, beside FRIED-Net
#
# The paper's baseline is FRIED-Net, which the [next chapter](01_fixed_kernels) describes. Both
# take the same number of samples. FRIED-Net takes them within the range of the delays; the paper
# spreads them over the whole filtered signal, which is longer, and so needs a slower converter.

# %% tags=["hide-input"]
rows = []
for model in (
    *("learned-gaussian-40db", "fried-net-40db", "learned-gaussian-n11-40db"),
    *("learned-gaussian-l5-40db", "fried-net-l5-40db"),
    *("learned-gaussian-l10-40db", "fried-net-l10-40db"),
):
    other = page.load(model)
    rows.append(
        {"Network": "FRIED-Net" if "fried" in model else "Encoder", "L": other.order}
        | {"N": len(other.times), "Rate (Hz)": claims.rate(other)}
        | {"Parameters": claims.parameters(page, model)}
    )
caption = "Our networks. The first dense layer grows with N; the paper counts only N = 21."
page.table(pd.DataFrame(rows), "00-sizes", caption, {"Parameters": ","})

# %% [markdown]
# ## What held and what did not
#
# These claims follow from the layout alone. The encoder's count agrees by construction, since we
# chose its widths to meet it; FRIED-Net's follows from its published layers.

# %% tags=["hide-input"]
tables.show_verdicts(page, claims.scorecard(page, "sizes"), "00-claims")
