"""Luengo Hendriks and van Vliet: the granulometry of a sine, with and without sampling.

An opening of length r lowers the mean of a sine of period T by a known amount, h(r). Two sines
are used, with and without noise: a slow one (T = 200/9) and one near the Nyquist limit (T = pi).
Openings of the spline through the samples, a Profile, are compared with openings of the samples.
"""

import numpy as np
from common_plots import panels, run, save
from scipy import ndimage

import napari_irregmorph as irm

NOISE = 0.1


def closed_form(length, period):
    share = np.minimum(length / period, 1)
    return np.sin(np.pi * share) / np.pi - share * np.cos(np.pi * share)


def measure(axes, period, noise):
    x = np.arange(300)
    values = np.sin(2 * np.pi * x / period) + np.random.default_rng(0).normal(0, noise, len(x))
    profile = irm.Profile.from_samples(values)
    # Means are over whole periods, away from both ends.
    start, span = 50, period * round(200 / period)
    inside = slice(start, start + round(span))

    lengths = np.linspace(0, 1.3 * period, 40)
    volume = irm.granulometry(profile, lengths / 2, region=(start, start + span)).volume
    free = (volume[0] - volume) / span
    # A discrete element is a whole number of samples long, so only those lengths are tested.
    counts = np.arange(1, int(lengths[-1]) + 1)
    discrete = np.array(
        [np.mean((values - ndimage.grey_opening(values, n))[inside]) for n in counts]
    )

    fine = np.linspace(start, start + 3 * period, 300)
    near = slice(start, int(fine[-1]) + 1)
    axes[0].plot(fine, profile(fine), "C3", x[near], values[near], "k.")
    axes[0].set(title=f"Period {period:.2f}, noise {noise:g}", xlabel="x")
    axes[1].plot(lengths, closed_form(lengths, period), "k", label="closed form")
    axes[1].plot(lengths, free, "C3.", label="Profile")
    axes[1].plot(counts, discrete, "C0x", label="discrete")
    axes[1].set(xlabel="length", ylabel="mean removed")
    return {
        "Profile": np.abs(free - closed_form(lengths, period)).max(),
        "discrete": np.abs(discrete - closed_form(counts, period)).max(),
    }


def main(folder):
    cases = {
        "slow": (200 / 9, 0),
        "fast": (np.pi, 0),
        "slow, noisy": (200 / 9, NOISE),
        "fast, noisy": (np.pi, NOISE),
    }
    figure, axes = panels(2, 4, 2.8, 2.5)
    errors = {name: measure(axes[:, i], *case) for i, (name, case) in enumerate(cases.items())}
    axes[1, 0].legend(fontsize=8)
    save(figure, folder, "luengo_granulometry")
    return errors


if __name__ == "__main__":
    run(main)
