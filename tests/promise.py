"""The accuracy promise as assertions, and random problems to hold it to."""

import contextlib
import dataclasses

import numpy as np

import kdefast
from kdefast import _core
from kdefast._base import _records

from . import oracle
from .shapes import FRAMES, SHAPES, WEIGHTS, pick, targets_for

PATHS = [
    "direct",
    "tree",
    "windows",
    "moments",
    "pieces",
    "lattice",
    "log",
    "whitened",
    "even",
    "rims",
    "runs",
    "descent",
]
METHODS = {
    "auto": _records.AUTO,
    "direct": _records.DIRECT,
    "windowed": _records.WINDOWED,
    "compressed": _records.COMPRESSED,
}
TOLS = [1e-12, 1e-11, 1e-10, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2]
UNBOUNDED = ("gaussian", "exponential")


def take_paths():
    """The names of the paths taken since the last call."""
    bits = _core.take_paths()
    return [name for k, name in enumerate(PATHS) if bits >> k & 1]


@contextlib.contextmanager
def taking(*paths):
    """Fails unless the sums inside take all of these paths."""
    take_paths()
    yield
    taken = set(take_paths())
    assert taken >= set(paths), taken


def forced(kde, method):
    """An unbounded estimate with the planner overruled."""
    kde._fit.plain.model = kde._fit.plain.model._replace(method=METHODS[method])
    return kde


def assert_within(values, exact, allowed):
    assert not np.isnan(values).any()
    with np.errstate(invalid="ignore"):
        wrong = ~((np.abs(values - exact) <= allowed) | (values == exact))
    assert not wrong.any(), (
        f"{wrong.sum()} wrong: {values[wrong][:3].tolist()} for {exact[wrong][:3].tolist()}"
    )


def assert_pdf(values, exact, tol=1e-10, peak=0.0):
    """`peak` is for compact kernels."""
    assert (values >= 0).all()
    assert_within(values, exact, tol * np.maximum(exact, 1e-300) + 1e-13 * peak)


def assert_grid(values, exact, tol=1e-10):
    assert (values >= 0).all()
    assert_within(values, exact, tol * max(exact.max(), 1e-300))


def mesh(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


@dataclasses.dataclass
class Problem:
    rng: np.random.Generator
    x: np.ndarray
    h: np.ndarray
    kernel: str
    weights: np.ndarray | None
    tol: float
    radial: bool = False
    factors: np.ndarray | None = None

    @classmethod
    def random(cls, seed, n, dim, kernel, widths=(-2, 0.5), **fixed):
        """`widths` is the range of the bandwidth's power of ten."""
        rng = np.random.default_rng(seed)
        unit, offset = pick(rng, FRAMES if dim <= 3 else FRAMES[:4])
        x = (SHAPES[pick(rng, SHAPES)](rng, (n, dim)) + offset) * unit
        h = 10 ** rng.uniform(*widths) * rng.uniform(0.7, 1.4, dim) * unit
        if rng.random() < 0.25:  # ties then lie exactly on the edge of a support
            h = 2 ** np.round(np.log2(h / unit)) * unit
        weights = WEIGHTS[pick(rng, [*WEIGHTS, *["none"] * 4])](rng, n)
        return dataclasses.replace(cls(rng, x, h, kernel, weights, pick(rng, TOLS)), **fixed)

    @property
    def widths(self):
        return self.h if self.h.ndim == 1 else np.sqrt(np.diag(self.h))

    def kde(self, method="auto"):
        options = {"kernel": self.kernel, "weights": self.weights, "radial": self.radial}
        adaptive = False if self.factors is None else self.factors
        kde = kdefast.KDE(self.x, bandwidth=self.h, tol=self.tol, adaptive=adaptive, **options)
        return forced(kde, method)

    def exact_logs(self, points):
        return oracle.logpdf(
            self.x, points, self.h, self.kernel, self.weights, self.radial, self.factors
        )

    def exact(self, points):
        return np.exp(self.exact_logs(points)).astype(float)

    def check_points(self, method, count, checked=40):
        points, kde = targets_for(self.rng, self.x, self.widths, count), self.kde(method)
        values, logs = kde.pdf(points).ravel(), self.exact_logs(points[:checked])
        exact = np.exp(logs).astype(float)
        if self.kernel in UNBOUNDED:
            assert_pdf(values[:checked], exact, self.tol)
            allowed = self.tol * np.maximum(np.abs(logs), 1)
            assert_within(kde.logpdf(points).ravel()[:checked], logs, allowed)
            return
        heaviest = 0 if self.weights is None else np.argmax(self.weights)
        peak = self.exact(np.vstack([points[values.argmax()], self.x[heaviest]])).max()
        assert_pdf(values[:checked], exact, self.tol, peak)
        if not self.radial:
            reach = self.h * oracle.KERNELS[self.kernel][1]
            reach = reach if self.factors is None else reach * self.factors[:, None]
            outside = [(np.abs(p - self.x) > reach).any(axis=1).all() for p in points[:checked]]
            assert not values[:checked][outside].any()

    def check_tails(self, method, count, checked=20):
        points, kde = targets_for(self.rng, self.x, self.h, count)[:, 0], self.kde(method)
        for name in ("cdf", "sf"):
            exact = getattr(oracle, name)(
                self.x, points[:checked], self.h[0], self.kernel, self.weights, self.factors
            )
            floor = 1e-300 * self.tol if self.kernel in UNBOUNDED else 1e-15
            assert_within(getattr(kde, name)(points)[:checked], exact, self.tol * exact + floor)

    def check_grid(self, method, size, checked=40):
        """On the data's bulk, on a sliver of it, or off to one side."""
        low, high = np.quantile(self.x, [0.01, 0.99], axis=0)
        h, sliver = self.widths, self.x[0]
        ends = [(low - 3 * h, high + 3 * h)] * 3 + [(sliver - h / 3, sliver + h / 2)]
        top = self.x.max(axis=0)
        ends += [(top + 0.9 * h, top + 9 * h), (top + 9 * h, top + 30 * h)]
        grid = self.kde(method).grid(size, limits=np.transpose(pick(self.rng, ends)))
        at = np.append(self.rng.integers(0, grid.values.size, checked), grid.values.argmax())
        assert grid.values.min() >= 0
        assert_grid(grid.values.ravel()[at], self.exact(mesh(grid.axes)[at]), self.tol)
