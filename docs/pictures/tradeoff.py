"""Make tradeoff.png. In the checkout, with the bench extra: python -m docs.pictures.tradeoff"""

from functools import partial
from pathlib import Path

import numpy as np
from KDEpy import FFTKDE
from matplotlib.figure import Figure

import kdefast
from benchmarks import rivals
from benchmarks.datasets import normal
from benchmarks.harness import best_time, peak_error
from tests import oracle
from tests.promise import mesh

RADIUS = 6.0
TOLS = (1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10)
# By dimension: the grid's size, h, and how many times finer the bins of a rival may be
JOBS = {1: (1024, 0.057, (1, 4, 16, 64)), 2: (256, 0.1, (1, 2, 4))}


def ours(x, h, size, tol):
    return kdefast.density(x, size, limits=(-RADIUS, RADIUS), bandwidth=h, tol=tol).values


def nufft(x, h, size, tol):
    return rivals.nufft_grid(x, h, RADIUS, size, tol)


def histogram(x, h, size, finer):
    values = rivals.histogram_grid(x, h, RADIUS, (size - 1) * finer + 1)
    return values[(slice(None, None, finer),) * x.shape[1]]


def fft(x, h, size, finer):
    dim, axis = x.shape[1], np.linspace(-RADIUS, RADIUS, (size - 1) * finer + 1)
    values = FFTKDE(bw=h).fit(x).evaluate(mesh([axis] * dim)).reshape((len(axis),) * dim)
    return values[(slice(None, None, finer),) * dim]


def draw(ax, dim):
    size, h, refinements = JOBS[dim]
    x = normal(1_000_000, dim)
    diagonal = np.linspace(size / 4, 3 * size / 4, 21).astype(int)
    nodes = np.linspace(-RADIUS, RADIUS, size)[diagonal]
    exact = oracle.pdf(x, np.column_stack([nodes] * dim), h)
    for label, colour, marker, method, settings in (
        ("kdefast, tol from 1e-2 to 1e-10", "#0072B2", "o", ours, TOLS),
        ("ducc0's NUFFT, at the same accuracies", "#009E73", "^", nufft, TOLS),
        ("a histogram and a filter, with ever finer bins", "#CC79A7", "D", histogram, refinements),
        ("KDEpy's FFT, with ever finer bins", "#D55E00", "s", fft, refinements),
    ):
        runs = [best_time(partial(method, x, h, size, setting), 0.6) for setting in settings]
        errors = [peak_error(values[(diagonal,) * dim], exact) for _, values in runs]
        times = [1000 * seconds for seconds, _ in runs]
        ax.loglog(errors, times, marker=marker, color=colour, label=label)
    shape = " × ".join([f"{size:,}"] * dim)
    ax.set(xlabel="largest error, as a share of the peak", ylabel="milliseconds")
    ax.set_title(f"A million samples on a {dim}-D grid of {shape}", fontsize="medium")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)


figure = Figure(figsize=(9, 4), dpi=100, layout="constrained")
for ax, dim in zip(figure.subplots(1, 2, sharey=True), JOBS, strict=True):
    draw(ax, dim)
handles = ax.get_legend_handles_labels()
figure.legend(*handles, loc="outside lower center", ncols=2, frameon=False, fontsize="small")
figure.savefig(Path(__file__).with_suffix(".png"))
