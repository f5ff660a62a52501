"""scikit-learn's KernelDensity on the engine. Importing this module imports scikit-learn."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._bandwidth._choice import checked_widths
from .._base._kernels import Kernel, find_kernel
from .._base._machine import thread_count
from .._base._once import made_once
from .._base._pickles import check_format, pack
from .._base._records import CHEBYSHEV, EUCLIDEAN, LOGPDF, MANHATTAN, Floats, Model, Samples
from .._estimate._sphere._arcs import ArcSum
from .._input._arrays import as_magnitudes, to_float64
from .._input._containers import can_hold_nulls
from .._input._data import CheckedData, check_samples
from .._input._numbers import read_numbers

try:
    from scipy.special import gammainc
    from sklearn.neighbors import KernelDensity as TreeDensity
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError(
        "kdefast.compat.KernelDensity needs scikit-learn 1.6 or later; "
        "run `pip install --upgrade scikit-learn`"
    ) from error

# The p of each name's Minkowski distance, and the engine's metric for each p that it has.
POWERS = {
    **dict.fromkeys(["manhattan", "cityblock", "l1"], 1),
    **dict.fromkeys(["euclidean", "l2"], 2),
    **dict.fromkeys(["chebyshev", "infinity"], math.inf),
}
METRICS = {1: MANHATTAN, 2: EUCLIDEAN, math.inf: CHEBYSHEV}
HAVERSINE = -1  # not one of the core's metrics: `ArcSum` is built around those
TREE_PARAMETERS = ("algorithm", "leaf_size", "metric", "metric_params")
DERIVED = ("tree_", "_kept")  # attributes that are built again when needed


class Kept(NamedTuple):
    settings: tuple[float, str, int]  # the bandwidth, kernel and threads that it was made for
    logpdf: Callable[[Floats], Floats]


def _engine_metric(parameters: dict[str, Any]) -> int | None:
    """None for a distance that only scikit-learn has."""
    name, extras = parameters["metric"], dict(parameters["metric_params"] or {})
    power: Any = extras.pop("p", 2) if name in ("minkowski", "p") else POWERS.get(name)
    if any(value is not None for value in extras.values()):
        return None
    return HAVERSINE if name == "haversine" else METRICS.get(power)


def _read_weights(sample_weight: ArrayLike, n: int) -> Floats:
    weights = to_float64(as_magnitudes(sample_weight, "sample_weight"))
    if weights.shape not in ((), (n,)):
        raise ValueError(f"sample_weight must be one number or {n}, not of shape {weights.shape}")
    return np.broadcast_to(weights, n).copy()


def _refuse_nulls(X: Any) -> None:
    """scikit-learn hands a table to NumPy whole, which can turn a null into a number."""
    if can_hold_nulls(X):
        with suppress(TypeError):  # what holds no numbers is for scikit-learn to judge
            if np.isnan(read_numbers(X, "X").values).any():
                raise ValueError("Input X contains NaN or missing values; drop such rows")


def _checked(x: Floats, weights: Floats | None) -> CheckedData:
    return check_samples(Samples(x, weights), "refuse", thread_count(), False)


def _log_density(kernel: Kernel, model: Model, samples: Samples) -> Callable[[Floats], Floats]:
    if model.metric == HAVERSINE:
        return ArcSum(kernel, model._replace(metric=EUCLIDEAN), samples).logpdf
    estimator = _core.Estimator(model, samples)
    return lambda points: estimator.evaluate(points, LOGPDF)


class KernelDensity(TreeDensity):  # type: ignore[misc]
    """`sklearn.neighbors.KernelDensity`, with exact sums from kdefast's engine.

    Parameters
    ----------
    bandwidth : float or {"scott", "silverman"}, default 1.0
        In the data's units. As in scikit-learn, the rules depend only on the data's shape.
    kernel : {"gaussian", "tophat", "epanechnikov", "exponential", "linear", "cosine"}
        A function of the distance.
    metric : str, default "euclidean"
        Euclidean, Manhattan and Chebyshev distances, by any of their names, run on the engine. So
        does "haversine", the great-circle distance between (latitude, longitude) in radians.
        Every other one is handed to scikit-learn.
    metric_params : dict, optional
    algorithm, atol, rtol, breadth_first, leaf_size
        Matter only to `tree_` and to the metrics that are handed over.

    Attributes
    ----------
    bandwidth_ : float
    n_features_in_ : int
    feature_names_in_ : ndarray
        Only if `X` had named columns.
    tree_ : KDTree or BallTree
        scikit-learn's tree, built when first read.

    Examples
    --------
    >>> from kdefast.compat import KernelDensity
    >>> KernelDensity(bandwidth=1.0).fit([[0], [1], [3], [7]]).score_samples([[2]]).round(4)
    array([-2.0063])
    """

    __module__ = "kdefast.compat"

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Keep a copy of the (n, d) samples and of their weights. `y` is ignored."""
        self._validate_params()
        _refuse_nulls(X)
        x = validate_data(self, X, dtype=np.float64, order="F", copy=True)
        n, dim = x.shape
        weights = None if sample_weight is None else _read_weights(sample_weight, n)
        _checked(x, weights)
        self._x, self._weights = x, weights
        self._forget_derived()
        self._tree_parameters = {name: getattr(self, name) for name in TREE_PARAMETERS}
        metric = _engine_metric(self._tree_parameters)
        if metric == HAVERSINE and dim != 2:
            raise ValueError(
                f"metric='haversine' needs 2 columns, (latitude, longitude), but X has {dim}"
            )
        if metric is None or (metric == HAVERSINE and self.algorithm == "kd_tree"):  # it refuses
            self.tree_ = self._build_tree()
        sizes = {"scott": n, "silverman": n * (dim + 2) / 4}
        rule = isinstance(self.bandwidth, str)
        self.bandwidth_ = sizes[self.bandwidth] ** (-1 / (dim + 4)) if rule else self.bandwidth
        return self

    def _forget_derived(self) -> None:
        for name in DERIVED:
            self.__dict__.pop(name, None)

    def _build_tree(self) -> Any:
        return TreeDensity(**self._tree_parameters).fit(self._x, sample_weight=self._weights).tree_

    @made_once
    def tree_(self) -> Any:
        check_is_fitted(self, "bandwidth_")
        return self._build_tree()

    def score_samples(self, X: ArrayLike) -> Floats:
        """Return the log density, (m,), at (m, d) points; −inf outside the kernel's reach."""
        check_is_fitted(self, "bandwidth_")
        _refuse_nulls(X)
        metric = _engine_metric(self._tree_parameters)
        if metric is None:
            return super().score_samples(X)
        points = validate_data(self, X, dtype=np.float64, reset=False)
        return self._logpdf(metric)(points)

    def _logpdf(self, metric: int) -> Callable[[Floats], Floats]:
        """The one that is kept. As in scikit-learn, a new kernel or `bandwidth_` needs no `fit`."""
        settings = h, name, threads = float(self.bandwidth_), self.kernel, thread_count()
        kept = self.__dict__.get("_kept")
        if kept is None or kept.settings != settings:
            if name == "tophat":  # the engine's support includes its edge, and this one does not
                h = math.nextafter(h, 0)
            data = _checked(self._x, self._weights)
            widths, kernel = checked_widths([h] * data.dim), find_kernel(name)
            model = Model(widths, data.total, kernel.number, metric, threads=threads)
            kept = self._kept = Kept(settings, _log_density(kernel, model, data.samples))
        return kept.logpdf

    def score(self, X: ArrayLike, y: Any = None) -> np.float64:
        """Return the sum of `score_samples`. `y` is ignored."""
        return self.score_samples(X).sum()

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Floats:
        """Draw (n_samples, d) values, as scikit-learn does from the same `random_state`."""
        check_is_fitted(self, "bandwidth_")
        if self.kernel not in ("gaussian", "tophat"):
            raise NotImplementedError(
                f"sample supports the gaussian and tophat kernels, not {self.kernel!r}; "
                "kdefast.KDE(..., radial=True).sample supports them all"
            )
        (n, dim), generator = self._x.shape, check_random_state(random_state)
        shares = generator.uniform(size=n_samples)
        if self._weights is None:
            rows = (shares * n).astype(np.intp)
        else:
            running = np.cumsum(self._weights)
            rows = np.searchsorted(running, shares * running[-1])
        noise = generator.normal(size=(n_samples, dim))
        if self.kernel == "tophat":
            # The chi-squared cdf of |z|² is uniform, and so is r^d for a point in the unit ball.
            squares = np.square(noise).sum(axis=1, keepdims=True)
            noise *= gammainc(dim / 2, squares / 2) ** (1 / dim) / np.sqrt(squares)
        return self._x[rows] + self.bandwidth_ * noise

    def __getstate__(self) -> dict[str, Any]:
        """Without the stages, or the tree, whose format belongs to one version of scikit-learn."""
        return pack(
            attributes={name: v for name, v in self.__dict__.items() if name not in DERIVED}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "KernelDensity")
        self.__dict__.update(state["attributes"])
