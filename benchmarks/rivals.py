"""The quickest ways that we know to a Gaussian estimate without kdefast.

Each starts from the raw (n, d) array and has one bandwidth `h` for all axes. A grid has `size`
nodes from -`radius` to `radius` on each axis. The NUFFT and the matrix products use two threads.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import fast_histogram
import numpy as np
from ducc0 import nufft
from scipy import fft, ndimage
from threadpoolctl import threadpool_limits

from kdefast._base._records import Floats

THREADS = 2
NUFFT_TOL = 1e-10
NODES_PER_BANDWIDTH = {2: 4, 3: 2}  # by dimension, of the histogram that is read at the samples
FILTER_REACH = 4  # in bandwidths: where scipy.ndimage cuts its Gaussian off
TILE_SOURCES = 250  # a tile of 400 kB stays in L2
TILE_TARGETS = 200


def reach(tol: float = NUFFT_TOL) -> float:
    """The Gaussian falls to `tol` at this many bandwidths, and its spectrum at this many 1 / h."""
    return math.sqrt(-2 * math.log(tol))


class FourierSeries:
    """The estimate as a periodic function, cut off where the kernel's spectrum has faded."""

    def __init__(self, x: Floats, h: float, period: float, tol: float = NUFFT_TOL) -> None:
        self.h = h
        self.period = period
        self.modes = 2 * math.ceil(reach(tol) * period / (2 * math.pi * h)) + 2
        self.shape = (self.modes,) * x.shape[1]
        self.strengths = np.ones(len(x), complex)
        self.options: dict[str, Any] = {
            "coord": x,
            "epsilon": tol,
            "nthreads": THREADS,
            "periodicity": period,
            "fft_order": True,
        }

    def smooth(self, coefficients: Any, count: int, origin: float = 0.0) -> None:
        """Multiply by the kernel's spectrum, and move `origin` to 0."""
        dim = len(self.shape)
        frequencies = 2 * math.pi * fft.fftfreq(self.modes, self.period / self.modes)
        spectrum = np.exp(-0.5 * (self.h * frequencies) ** 2) / (self.period * count ** (1 / dim))
        if origin:
            spectrum = spectrum * np.exp(1j * origin * frequencies)
        for along_axis in np.ix_(*[spectrum] * dim):
            coefficients *= along_axis

    def at_samples(self) -> Floats:
        """One plan sorts the samples for both transforms."""
        plan = nufft.plan(nu2u=True, grid_shape=self.shape, **self.options)
        coefficients = plan.nu2u(forward=True, points=self.strengths)
        self.smooth(coefficients, len(self.strengths))
        return plan.u2nu(forward=False, grid=coefficients).real

    def on_nodes(self, nodes: int, count: int, origin: float) -> Floats:
        """The values at `nodes` nodes to a period, in 1-D or 2-D, by a real inverse FFT."""
        dim = len(self.shape)
        coefficients = np.empty(self.shape, complex)
        nufft.nu2u(forward=True, points=self.strengths, out=coefficients, **self.options)
        self.smooth(coefficients, count, origin)
        refinement = math.ceil(self.modes / nodes)
        length = nodes * refinement
        half = self.modes // 2
        kept = coefficients[..., :half]
        if dim == 2:
            padded = np.zeros((length, half), complex)
            padded[:half] = kept[:half]
            padded[-half:] = kept[half:]
            kept = padded
        values = fft.irfftn(kept, (length,) * dim, norm="forward", workers=THREADS)
        return values[(slice(0, None, refinement),) * dim]


def spacing(radius: float, size: int) -> float:
    return 2 * radius / (size - 1)


def nodes_per_period(h: float, radius: float, size: int) -> int:
    """The grid and a gap that keeps the next period out of reach."""
    return fft.next_fast_len(size + math.ceil(reach() * h / spacing(radius, size)), real=True)


def nufft_grid(x: Floats, h: float, radius: float, size: int, tol: float = NUFFT_TOL) -> Floats:
    nodes = nodes_per_period(h, radius, size)
    series = FourierSeries(x, h, nodes * spacing(radius, size), tol)
    return series.on_nodes(nodes, len(x), -radius)[(slice(size),) * x.shape[1]]


def nufft_at_samples(x: Floats, h: float) -> Floats:
    return FourierSeries(x, h, float(np.ptp(x)) + reach() * h).at_samples()


def nufft_curves(draws: Floats, h: float, radius: float, size: int) -> Floats:
    """A curve for each row. The rows are laid end to end, so one transform does them all."""
    curves, count = draws.shape
    nodes = nodes_per_period(h, radius, size)
    length = nodes * spacing(radius, size)
    line = draws + length * np.arange(curves)[:, None]
    series = FourierSeries(line.reshape(-1, 1), h, curves * length)
    return series.on_nodes(curves * nodes, count, -radius).reshape(curves, nodes)[:, :size]


def bin_range(radius: float, size: int) -> tuple[float, float]:
    """The ends of bins that are centred on the nodes."""
    end = radius + spacing(radius, size) / 2
    return -end, end


def histogram_grid(x: Floats, h: float, radius: float, size: int) -> Floats:
    n, dim = x.shape
    step = spacing(radius, size)
    ranges = [bin_range(radius, size)] * dim
    if dim == 1:
        counts = fast_histogram.histogram1d(x[:, 0], size, ranges[0])
    elif dim == 2:
        counts = fast_histogram.histogram2d(*x.T, size, ranges)
    else:
        counts = fast_histogram.histogramdd(x, size, ranges)
    return ndimage.gaussian_filter(counts, h / step, mode="constant") / (n * step**dim)


def histogram_at_samples(x: Floats, h: float) -> Floats:
    """The filtered histogram, read by linear interpolation."""
    radius = max(-x.min(), x.max()) + FILTER_REACH * h
    size = math.ceil(NODES_PER_BANDWIDTH[x.shape[1]] * 2 * radius / h)
    places = (x.T + radius) * (1 / spacing(radius, size))
    return ndimage.map_coordinates(histogram_grid(x, h, radius, size), places, order=1)


def histogram_curves(draws: Floats, h: float, radius: float, size: int) -> Floats:
    step = spacing(radius, size)
    ends = bin_range(radius, size)
    counts = np.array([fast_histogram.histogram1d(row, size, ends) for row in draws])
    return ndimage.gaussian_filter1d(counts, h / step, mode="constant") / (draws.shape[1] * step)


def squared_norms(x: Floats) -> Floats:
    return np.einsum("ij,ij->i", x, x)


def blas_at_points(x: Floats, h: float, points: Floats) -> Floats:
    """All pairs, in tiles. Two more columns make a tile's exponents one matrix product."""
    n, dim = x.shape
    mean = x.mean(axis=0)
    sources = (x - mean) / h
    targets = (points - mean) / h
    sources = np.column_stack([sources, np.ones(n), -0.5 * squared_norms(sources)])
    targets = np.column_stack([targets, -0.5 * squared_norms(targets), np.ones(len(points))])
    tiles = [np.ascontiguousarray(tile.T) for tile in np.split(sources, n // TILE_SOURCES)]
    ones = np.ones(TILE_SOURCES)

    def sums_at(some: Floats) -> Floats:
        sums = np.zeros(len(some))
        terms = np.empty((len(some), TILE_SOURCES))
        for tile in tiles:
            np.matmul(some, tile, out=terms)
            np.exp(terms, out=terms)
            sums += terms @ ones
        return sums

    groups = np.array_split(targets, math.ceil(len(points) / TILE_TARGETS))
    with threadpool_limits(1), ThreadPoolExecutor(THREADS) as pool:
        sums = np.concatenate(list(pool.map(sums_at, groups)))
    return sums / (n * (h * math.sqrt(2 * math.pi)) ** dim)
