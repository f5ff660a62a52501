"""The interface of scipy.stats.gaussian_kde, subclasses' habits included."""

import math
import numbers
from types import GenericAlias
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base._machine import thread_count
from .._base._once import made_once
from .._base._pickles import check_format, pack
from .._base._records import Floats, Reals, Samples
from .._input._arrays import as_floats, as_reals
from .._input._containers import can_hold_nulls, unwrap
from .._input._data import check_samples
from ._covariance import data_cholesky, invert_lower
from ._mixture import Mixture, check_finite, is_long

RULES = {"scott": "scotts_factor", "silverman": "silverman_factor"}


def _as_array(value: Any, name: str) -> Reals:
    """As scipy does, this reads past masks and units. A null has no value to read, and is NaN."""
    if type(value) in (np.ndarray, float):
        return np.asarray(value)
    if can_hold_nulls(value):
        return as_reals(value, name)
    if isinstance(value, (list, tuple)) and value and can_hold_nulls(value[0]):  # one per axis
        return np.asarray([_as_array(column, name) for column in value])
    return np.asarray(unwrap(value)[0])


def _normalised(weights: ArrayLike, n: int) -> Floats | None:
    """Shares that add up to 1, or None if they are equal."""
    values = as_floats(_as_array(weights, "weights"), "weights")
    if values.shape != (n,):
        raise ValueError(f"weights must be one-dimensional and of length {n}, not {values.shape}")
    if values[0] <= 0 and values.max() <= 0:  # only their ratios matter
        values = -values
    data = check_samples(Samples(values[:, None], values), "refuse", thread_count(), False)
    return values * data.samples.weight_scale / data.total if data.weighted else None


def _generator(seed: Any) -> Any:
    if seed is None or seed is np.random:
        return np.random
    if isinstance(seed, numbers.Integral):
        return np.random.RandomState(int(seed))
    if isinstance(seed, (np.random.Generator, np.random.RandomState)):
        return seed
    raise ValueError(f"seed must be None, an integer, a Generator or a RandomState, not {seed!r}")


def _cholesky_of_sum(first: Reals, second: Reals) -> Reals:
    total = as_floats(first + second, "the covariance")
    check_finite(total, "the covariance")
    return np.linalg.cholesky(total.T)  # from its upper triangle, as scipy does


class gaussian_kde:
    """A Gaussian kernel density estimate with the interface of `scipy.stats.gaussian_kde`.

    The kernel's covariance is the data's times ``factor**2``.

    Parameters
    ----------
    dataset : array_like, (n,) or (d, n)
        One column per sample. An array is not copied.
    bw_method : {"scott", "silverman"}, float or callable, optional
        The factor's rule, Scott's by default; the factor; or a function from this object to it.
    weights : array_like, (n,), optional

    Attributes
    ----------
    dataset : ndarray, (d, n)
    d, n : int
    factor : float
    covariance, cho_cov : ndarray, (d, d)
        The kernel's covariance and its lower Cholesky factor.
    log_det : float
        ln det(2π · covariance).

    Raises
    ------
    numpy.linalg.LinAlgError
        If the data is constant, or lies on a line or a plane.

    Examples
    --------
    >>> from kdefast.compat import gaussian_kde
    >>> gaussian_kde([0, 1, 3, 7], bw_method=0.5)([2, 5]).round(4)
    array([0.1329, 0.0586])
    """

    __module__ = "kdefast.compat"

    def __class_getitem__(cls, item: Any) -> GenericAlias:
        return GenericAlias(cls, item)

    def __init__(
        self, dataset: ArrayLike, bw_method: Any = None, weights: ArrayLike | None = None
    ) -> None:
        self.dataset = np.atleast_2d(as_reals(_as_array(dataset, "dataset"), "dataset"))
        if self.dataset.ndim > 2 or self.dataset.size < 2:
            raise ValueError(
                "dataset must have multiple elements and the shape (n,) or (d, n), "
                f"but has the shape {np.shape(dataset)}"
            )
        self.d, self.n = self.dataset.shape
        if self.d > self.n:
            raise ValueError(
                f"Number of dimensions is greater than number of samples: dataset has the shape "
                f"{self.dataset.shape} and each column is a sample, so try its transpose"
            )
        if weights is not None and (shares := _normalised(weights, self.n)) is not None:
            self._weights = shares
        self.set_bandwidth(bw_method)

    # Subclasses may skip __init__ and set only `dataset`, `d` and `n`, so the rest is lazy.

    @made_once
    def _weights(self) -> Floats:
        return np.full(self.n, 1 / self.n)

    @made_once
    def _neff(self) -> np.float64:
        weights = self._stored_weights()
        if weights is None or weights.min() == weights.max():
            return np.float64(self.n)
        return 1 / np.square(weights).sum()

    def _stored_weights(self) -> Floats | None:
        """The weights, without making an array of equal ones."""
        if "_weights" in vars(self) or type(self).weights is not gaussian_kde.weights:
            return np.asarray(self.weights)
        return None

    def _mixture(self) -> Mixture:
        return Mixture(np.asarray(self.dataset), self._stored_weights())

    @property
    def weights(self) -> Floats:
        """The samples' weights, which add up to 1."""
        return self._weights

    @property
    def neff(self) -> np.float64:
        """The effective number of samples, 1 / Σ weights²."""
        return self._neff

    @property
    def inv_cov(self) -> Floats:
        """The inverse of the data's covariance times ``covariance_factor()**2``."""
        whitening = invert_lower(data_cholesky(self._mixture().checked(moments=True)))
        return whitening.T @ whitening / self.covariance_factor() ** 2

    def scotts_factor(self) -> Any:
        """Return neff^(−1/(d+4))."""
        return self.neff ** (-1 / (self.d + 4))

    def silverman_factor(self) -> Any:
        """Return (neff · (d+2)/4)^(−1/(d+4))."""
        return (self.neff * (self.d + 2) / 4) ** (-1 / (self.d + 4))

    covariance_factor: Any = scotts_factor

    def set_bandwidth(self, bw_method: Any = None) -> None:
        """Choose the factor anew. `bw_method` is the constructor's; None keeps the current rule."""
        self._choose_rule(bw_method)
        self._compute_covariance()

    def _choose_rule(self, bw_method: Any) -> None:
        if bw_method is None:
            return
        if isinstance(bw_method, str) and bw_method in RULES:
            self.covariance_factor = getattr(self, RULES[bw_method])
        elif isinstance(bw_method, numbers.Real):
            self.covariance_factor = lambda: bw_method
        elif callable(bw_method):
            self.covariance_factor = lambda: bw_method(self)
        else:
            raise ValueError(
                f"bw_method must be 'scott', 'silverman', a scalar or a callable, not {bw_method!r}"
            )
        self._bw_method = bw_method

    def _compute_covariance(self) -> None:
        factor = self.covariance_factor()
        with np.errstate(over="ignore"):
            if not hasattr(self, "_data_cho_cov"):
                self._data_cho_cov = lower = data_cholesky(self._mixture().checked(moments=True))
                kind = np.promote_types(np.asarray(self.dataset).dtype, np.float64)
                self._data_covariance = (lower @ lower.T).astype(kind)
            scale = np.asarray(factor) * np.ones(1)  # a float32 factor is squared in float64
            if not 0 < scale.min() <= scale.max() < np.inf:
                raise ValueError(f"the bandwidth factor must be positive and finite, not {factor}")
            self.factor = factor
            self.covariance = self._data_covariance * scale**2
            self.cho_cov = (self._data_cho_cov * scale).astype(np.float64)
        self.log_det = 2 * np.log(self.cho_cov.diagonal()).sum() + self.d * math.log(2 * math.pi)

    def _at(self, points: ArrayLike, logs: bool) -> Any:
        x = np.atleast_2d(_as_array(points, "points"))
        if x.dtype.kind not in "fiu":
            raise TypeError(f"points must be integers or floats, not of type {x.dtype}")
        if x.shape == (1, self.d):
            x = x.T
        if x.ndim > 2:
            raise ValueError(f"points must have the shape (d, m), but has {x.shape}")
        if len(x) != self.d:
            raise ValueError(f"points have dimension {len(x)}, dataset has dimension {self.d}")
        mixture, cholesky = self._mixture(), as_floats(self.cho_cov, "cho_cov")
        if not (is_long(x) or is_long(np.asarray(self.covariance))):
            return mixture.at(x, cholesky, logs)
        values = mixture.at(x, cholesky, True).astype(np.longdouble)
        return values if logs else np.exp(values)

    def evaluate(self, points: ArrayLike) -> Floats:
        """Return the density, (m,), at (d, m) points. A vector of length d is one point."""
        return self._at(points, False)

    __call__ = evaluate

    def pdf(self, x: ArrayLike) -> Floats:
        """Return ``evaluate(x)``."""
        return self.evaluate(x)

    def logpdf(self, x: ArrayLike) -> Floats:
        """Return the log density, which stays finite where the density underflows."""
        return self._at(x, True)

    def _box(
        self, low: ArrayLike, high: ArrayLike, maxpts: int | None = None, rng: Any = None
    ) -> np.float64:
        mixture = self._mixture()
        corners = np.empty((2, self.d), np.float64 if mixture.origin is None else np.longdouble)
        try:
            corners[0] = low
            corners[1] = high
        except ValueError as error:
            raise ValueError(f"each bound must be one number or {self.d}: {error}") from None
        covariance = np.asarray(self.covariance, np.float64)
        if self.d == 1 and (mass := mixture.by_tails(corners, covariance.item())):
            return np.float64(mass)
        return np.float64(mixture.box(corners, np.atleast_2d(covariance), maxpts=maxpts, rng=rng))

    def integrate_box_1d(self, low: float, high: float) -> np.float64:
        """Return the integral of a 1-D density from `low` to `high`, which may be infinite."""
        if self.d != 1:
            raise ValueError(f"integrate_box_1d needs 1-D data, not {self.d}-D; use integrate_box")
        return self._box(low, high)

    def integrate_box(
        self,
        low_bounds: ArrayLike,
        high_bounds: ArrayLike,
        maxpts: int | None = None,
        *,
        rng: Any = None,
    ) -> np.float64:
        """Return the integral over the box between two corners.

        From three dimensions on, scipy estimates it, with up to `maxpts` points drawn from `rng`.
        """
        return self._box(low_bounds, high_bounds, maxpts, rng)

    def integrate_gaussian(self, mean: ArrayLike, cov: ArrayLike) -> np.float64:
        """Return the integral of the density times a normal one, of mean (d,) and `cov` (d, d)."""
        centre = np.atleast_1d(np.squeeze(as_reals(_as_array(mean, "mean"), "mean")))
        spread = np.atleast_2d(as_reals(_as_array(cov, "cov"), "cov"))
        if centre.shape != (self.d,):
            raise ValueError(f"mean does not have dimension {self.d}: its shape is {centre.shape}")
        if spread.shape != (self.d, self.d):
            raise ValueError(f"cov does not have dimension {self.d}: its shape is {spread.shape}")
        check_finite(centre, "mean")
        return self._mixture().at(centre[:, None], _cholesky_of_sum(self.covariance, spread))[0]

    def integrate_kde(self, other: Any) -> np.float64:
        """Return the integral of the product with another `gaussian_kde`, ours or scipy's."""
        if other.d != self.d:
            raise ValueError(f"the estimates differ in dimension: {self.d} and {other.d}")
        cholesky = _cholesky_of_sum(self.covariance, other.covariance)
        return (self._mixture().at(np.asarray(other.dataset), cholesky) * other.weights).sum()

    def resample(self, size: int | None = None, seed: Any = None) -> Floats:
        """Draw (d, size) values, by default `neff` of them, as scipy does from the same `seed`.

        `seed` is an integer, a Generator, a RandomState, or None for NumPy's global state.
        """
        if size is None:
            size = int(self.neff * (1 + 1e-13))  # a whole number may have been rounded down
        generator, covariance = _generator(seed), as_floats(self.covariance, "covariance")
        noise = generator.multivariate_normal(np.zeros(self.d), covariance, size)
        return self.dataset[:, generator.choice(self.n, size, p=self.weights)] + noise.T

    def marginal(self, dimensions: ArrayLike) -> "gaussian_kde":
        """Return the estimate of the axes with these indices, with the same weights and factor."""
        given = np.atleast_1d(dimensions)
        if given.dtype.kind not in "iu" or given.ndim > 1:
            raise ValueError(f"Elements of `dimensions` must be integers, not {dimensions!r}")
        if len(wrong := given[(given < -self.d) | (given >= self.d)]):
            raise ValueError(
                f"Dimensions {wrong} are invalid for a distribution in {self.d} dimensions."
            )
        axes = [axis % self.d for axis in given.tolist()]
        if len(set(axes)) < len(axes):
            raise ValueError("All elements of `dimensions` must be unique.")
        return gaussian_kde(self.dataset[axes], self.covariance_factor(), self._stored_weights())

    def __getstate__(self) -> dict[str, Any]:
        """A rule is kept by its name, and any function by the factor that it gives."""
        attributes = dict(vars(self))
        attributes.pop("_bw_method", None)
        bw_method = function = attributes.pop("covariance_factor", None)
        if function is not None:
            rules = (rule for rule, name in RULES.items() if function == getattr(self, name))
            bw_method = next(rules, None) or function()
        return pack(attributes=attributes, bw_method=bw_method)

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "gaussian_kde")
        vars(self).update(state["attributes"])
        bw_method = state["bw_method"]
        self._choose_rule((lambda _: bw_method) if isinstance(bw_method, np.ndarray) else bw_method)
