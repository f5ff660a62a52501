"""Make tradeoff.png. In the checkout, with the bench extra: python -m docs.pictures.tradeoff"""

from pathlib import Path

import numpy as np
from KDEpy import FFTKDE
from matplotlib.figure import Figure
from scipy.stats import gaussian_kde
from sklearn.neighbors import KernelDensity

import kdefast
from benchmarks.datasets import mixture
from benchmarks.harness import best_time, peak_error
from tests import oracle

x, h, limits = mixture(1_000_000), 0.12, (-6, 8)
nodes, some = np.linspace(*limits, 1025), slice(None, None, 32)
exact = oracle.pdf(x, nodes[some], h)


def point(work, scale=1):
    """The error and the time. A slow peer does some nodes only, and its time is scaled up."""
    seconds, values = best_time(work, 1)
    return peak_error(values[:: (len(values) - 1) // 32], exact), seconds * scale


def ours(tol):
    return point(lambda: kdefast.density(x, 1025, limits=limits, bandwidth=h, tol=tol).values)


def fft(size):
    return point(lambda: FFTKDE(bw=h).fit(x).evaluate(np.linspace(*limits, size + 1)))


def tree(rtol):
    fitting, kde = best_time(lambda: KernelDensity(bandwidth=h, rtol=rtol).fit(x[:, None]))
    error, seconds = point(lambda: np.exp(kde.score_samples(nodes[some, None])), 1025 / 33)
    return error, fitting + seconds


scipy = gaussian_kde(x, h / x.std(ddof=1))
series = {
    "kdefast, tol from 1e-2 to 1e-10": ("#0072B2", [ours(10.0**-k) for k in (2, 4, 6, 8, 10)]),
    "KDEpy's FFT, 2¹⁰ to 2²⁰ bins": ("#D55E00", [fft(2**k) for k in range(10, 21, 2)]),
    "scikit-learn, rtol from 1e-2 to 0": ("#009E73", [tree(rtol) for rtol in (1e-2, 1e-6, 0)]),
    "scipy": ("#CC79A7", [point(lambda: scipy(nodes[some]), 1025 / 33)]),
}

figure = Figure(figsize=(8, 3.8), dpi=110, layout="constrained")
ax = figure.subplots()
for (label, (colour, points)), marker in zip(series.items(), "os^D", strict=True):
    ax.loglog(*np.transpose(points), marker=marker, color=colour, label=label)
ax.set(xlabel="largest error, as a share of the peak", ylabel="seconds")
ax.set_title("A million samples on a grid of a thousand points")
ax.spines[["top", "right"]].set_visible(False)
ax.grid(alpha=0.25)
figure.legend(loc="outside right center", frameon=False, fontsize="small")
figure.savefig(Path(__file__).with_suffix(".png"))
