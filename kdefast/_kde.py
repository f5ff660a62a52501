"""The estimator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base._errors import Option, setting, unsupported, value_error
from ._base._once import made_once
from ._base._pickles import check_format, pack
from ._base._records import CDF, SF, Floats
from ._density import density as density  # released pickles name it here
from ._density import density_on_grid
from ._estimate._build import fit_to_copy
from ._estimate._distribution import Inverse, tails
from ._estimate._fit import Fit
from ._estimate._gradient import check_gradient, gradients_at
from ._estimate._hdi import highest_density_region
from ._estimate._leave_one_out import leave_one_out
from ._estimate._modes import find_modes
from ._estimate._peaks import find_peaks
from ._estimate._sections import Section, arguments_on, conditional, marginal
from ._input._arrays import Rows, as_count, as_ends, as_floats, as_number, as_points
from ._input._axes import as_axes, as_given, schema_on
from ._input._containers import is_dask
from ._input._data import rows_that_count
from ._input._door import check_against, read_rows
from ._input._grid_request import check_grid
from ._input._options import FINEST_TOL, Options, arguments_among, check_options
from ._input._schema import Schema
from ._input._timed_rows import as_timed_rows
from ._lazy_points import at_lazy_points
from ._results import Density


class KDE:
    """A kernel density estimate. It keeps its own copy of the data and never changes.

    Parameters
    ----------
    data : array_like, (n,) or (n, d)
        Also a table, whose names later match points to axes, or a quantity, to whose unit
        bandwidths, bounds and points are converted.
    bandwidth : float, array_like or str, default "silverman"
        h in the data's units: a number, one per axis, or a d×d kernel covariance (Gaussian only).
        Or a rule: "silverman", "scott", "nrd", "sj", "sj-dpi", "isj", "lscv" or "mlcv"; in 2-D also
        "hpi" or "hpi-diag".
    adjust : float, default 1
        Multiplies h.
    kernel : str, default "gaussian"
        Also "epanechnikov", "uniform", "triangular", "biweight", "triweight", "tricube", "cosine",
        "exponential" and "parzen".
    radial : bool, default False
        Apply the kernel to the scaled distance, not to each axis.
    weights : array_like, optional
        n numbers, none negative, of any scale.
    weighting : {"relative", "counts", "signed"}
        Under "counts", a row stands for as many samples as its weight says. Under "signed",
        weights may be negative if their sum is positive, for `pdf` and `grid` only.
    nan_policy : {"raise", "omit"}
        "omit" drops the rows that hold NaN, ±inf, a null or a masked value.
    bounds : (low, high), or one pair per axis, optional
        Either end may be None. The density outside is 0.
    boundary : {"reflect", "linear", "truncate", "periodic", "none"}, or one per axis
        How the estimate is corrected at `bounds`. Only "reflect" and "periodic" mix.
    log : bool or one per axis, default False
        Estimate on ln x, and return the density of x. h is then in log units.
    adaptive : bool or array_like, default False
        True widens the kernel where the data is sparse (Abramson). Or n factors on h.
    sphere : float, optional
        The radius of a sphere on which the data are (longitude, latitude) in degrees. h is in the
        radius's unit, and the density is per that unit squared: 6371 gives kilometres on Earth.
    time_unit : {"s", "ns", "us", "ms", "m", "h", "D", "W"}
        For one column of dates or durations: the density is per this unit, and a numeric bandwidth
        is in it. Points, bounds and limits are then times, and so are the results' positions.
    tol : float, default 1e-10
        The largest relative error, from 1e-12 to 1e-2.
    method : {"auto", "direct"}
        "direct" forces the plain sum over all pairs.
    threads : int, optional
        By default ``info()["threads"]``.

    Examples
    --------
    >>> kde = kdefast.KDE([0, 1, 3, 7], bandwidth=1)
    >>> kde.pdf([2, 50]).round(7)
    array([0.1344835, 0.       ])
    >>> float(kde.cdf(kde.quantile(0.9)).round(9))
    0.9
    """

    def __init__(
        self,
        data: ArrayLike,
        *,
        bandwidth: str | ArrayLike = "silverman",
        adjust: float = 1.0,
        kernel: str = "gaussian",
        radial: bool = False,
        weights: ArrayLike | None = None,
        weighting: str = "relative",
        nan_policy: str = "raise",
        bounds: Any = None,
        boundary: str | Sequence[str] = "reflect",
        log: bool | Sequence[bool] = False,
        adaptive: bool | ArrayLike = False,
        sphere: float | None = None,
        time_unit: str = "s",
        tol: float = 1e-10,
        method: str = "auto",
        threads: int | None = None,
    ) -> None:
        arguments = arguments_among(locals())
        rows = as_timed_rows(data, arguments)
        self._build(rows, check_options(arguments, rows))

    def _build(self, rows: Rows, options: Options) -> None:
        data = read_rows(rows, options)
        options = check_against(data, options)
        self._schema = rows.schema
        self._dim = data.dim
        # Per input row, whether it counts; None if all do
        self._counted = rows_that_count(data.samples) if data.n < len(rows.x) else None
        self._fit, self._samples = fit_to_copy(data, options)

    @made_once
    def _finest(self) -> Fit:
        return self._fit.with_tol(FINEST_TOL)

    @made_once
    def _inverse(self) -> Inverse:
        return Inverse(self._finest)

    def _need_distribution(self, member: str) -> None:
        if self._fit.options.weighting == "signed":
            way_out = "the estimate may be negative, so use pdf or grid"
            raise unsupported(member, setting("weighting", "signed"), way_out)

    def _need_one_axis(self, member: str) -> None:
        self._need_distribution(member)
        if self.dim > 1:
            way_out = "it is defined for 1-D data only"
            raise unsupported(member, f"data of dimension {self.dim}", way_out)

    @property
    def bandwidth(self) -> Any:
        """The h in use: a float in 1-D, else one per axis or the covariance."""
        return self._fit.bandwidth.public()

    @property
    def n(self) -> int:
        """The number of samples, without those dropped or of weight 0."""
        return self._fit.data.n

    @property
    def n_eff(self) -> float:
        """The effective number of samples, (Σw)² / Σw²; for counts, Σw."""
        data = self._fit.data
        return 1 / data.stats[0].concentration if data.weighted and not data.counted else data.size

    @property
    def dim(self) -> int:
        """The number of axes."""
        return self._dim

    @property
    def names(self) -> tuple[Any, ...] | None:
        """The names of the data's columns, or None if it had none."""
        return self._schema.names

    @property
    def kernel(self) -> str:
        """The kernel's main name."""
        return self._fit.options.kernel.name

    def pdf(self, points: ArrayLike) -> Any:
        """Return the density: in 1-D with the shape of `points`, else (m,) for (m, d)."""
        if hasattr(points, "__dask_graph__") and is_dask(points):
            return at_lazy_points(self, "pdf", points)
        x, shape = as_points(points, self._dim, "points", self._schema)
        return self._fit.at(x, False).reshape(shape)[()]

    __call__ = pdf

    def logpdf(self, points: ArrayLike) -> Any:
        """Return the log density, which stays finite far past where `pdf` underflows."""
        self._need_distribution("logpdf")
        if hasattr(points, "__dask_graph__") and is_dask(points):
            return at_lazy_points(self, "logpdf", points)
        x, shape = as_points(points, self._dim, "points", self._schema)
        return self._fit.at(x, True).reshape(shape)[()]

    def grad_logpdf(self, points: ArrayLike) -> Any:
        """Return the gradient of `logpdf`, with the shape of `points` (Gaussian kernel).

        It is finite however far out, and NaN only outside the bounds or at a point that is not
        finite. Its error is at most 10 `tol` × (1/h + its length), h being the narrowest width.

        Examples
        --------
        >>> kdefast.KDE([0, 1], bandwidth=1).grad_logpdf([0.25, 1001]).round(6).tolist()
        [0.187823, -1000.0]
        """
        self._need_distribution("grad_logpdf")
        check_gradient(self._fit, "grad_logpdf")
        x, shape = as_points(points, self._dim, "points", self._schema)
        gradients = gradients_at(self._fit, x)
        return gradients.reshape(shape if self._dim == 1 else (*shape, self._dim))[()]

    def leave_one_out(self) -> Floats:
        """Return each input row's log density under all the other rows: its outlier score.

        `logpdf` at the samples is no such score, because a row's own kernel hides it. The
        bandwidth and any adaptive factors stay as fitted. Under `weighting="counts"`, one copy of
        the row is left out. A row that was dropped, or has no weight, gets NaN.

        Examples
        --------
        >>> kdefast.KDE([0, 1, 3, 40], bandwidth=1).leave_one_out().round(1).tolist()
        [-2.5, -2.3, -3.9, -686.5]
        """
        self._need_distribution("leave_one_out")
        scores = leave_one_out(self._fit)
        if self._counted is None:
            return scores
        by_row = np.full(len(self._counted), np.nan)
        by_row[self._counted] = scores
        return by_row

    def grid(self, size: Any = None, *, limits: Any = None, cut: float = 3.0) -> Density:
        """Return the density on a grid, in up to 3 dimensions. The arguments are `density`'s."""
        return density_on_grid(self._fit, check_grid(self.dim, size, limits, cut, self._schema))

    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability of a value up to x (1-D)."""
        self._need_one_axis("cdf")
        points, shape = as_points(x, 1, "x", self._schema)
        return tails(self._fit, points, CDF).reshape(shape)[()]

    def sf(self, x: ArrayLike) -> Any:
        """Return the probability of a value above x, with all its digits in the tail (1-D)."""
        self._need_one_axis("sf")
        points, shape = as_points(x, 1, "x", self._schema)
        return tails(self._fit, points, SF).reshape(shape)[()]

    def quantile(self, q: ArrayLike) -> Any:
        """Return the x at which `cdf` is q (1-D). 0 and 1 give the ends of the support."""
        self._need_one_axis("quantile")
        shares = as_floats(q, "q")
        if len(wrong := shares[(shares < 0) | (shares > 1)]):
            raise value_error(Option("q"), f" must be from 0 to 1, but holds {wrong[0]}")
        return self._schema.public(self._inverse.at(shares.ravel())).reshape(shares.shape)[()]

    def integrate(self, low: ArrayLike, high: ArrayLike) -> Any:
        """Return the probability of an interval, or of a box given by two corners.

        Ends may be infinite, or None for that. Arrays of them give an array of probabilities.
        """
        self._need_distribution("integrate")
        ends = [
            as_ends(low, "low", -np.inf, self._schema),
            as_ends(high, "high", np.inf, self._schema),
        ]
        try:
            axes = () if self.dim == 1 else (self.dim,)
            shapes = {ends[0].shape, ends[1].shape, axes}
            shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else axes
        except ValueError:
            raise ValueError(
                f"low and high must have matching shapes that suit the data's dimension, "
                f"{self.dim}, but have {ends[0].shape} and {ends[1].shape}"
            ) from None
        ends = [x if x.shape == shape else np.broadcast_to(x, shape) for x in ends]
        (a, shape), (b, _) = as_points(ends[0], self.dim), as_points(ends[1], self.dim)
        if np.count_nonzero(a <= b) == a.size:
            return self._fit.masses(a, b).reshape(shape)[()]
        if (a > b).any():
            raise ValueError("low must not be above high; swap them")
        known = (a <= b).all(axis=1)
        masses = np.full(len(a), np.nan)
        masses[known] = self._fit.masses(a[known], b[known])
        return masses.reshape(shape)[()]

    def sample(self, size: int, rng: Any = None) -> Floats:
        """Draw from the estimate: (size,) in 1-D, else (size, d).

        `rng` is a seed or a generator, as for `numpy.random.default_rng`.
        """
        self._need_distribution("sample")
        count, generator = as_count(size, "size", 0), np.random.default_rng(rng)
        drawn = self._fit.corrected.draw(generator, count)
        if drawn is not None:
            drawn = self._fit.domain.from_working(drawn)
            return self._schema.public(drawn[:, 0] if self.dim == 1 else drawn)
        if self.dim > 1:
            what = "a kernel that puts nearly all of its mass outside the bounds"
            raise unsupported("sample", what, "use a smaller bandwidth or boundary='reflect'")
        shares = (1 - generator.random(count)) * self.cdf(np.inf)
        return self._schema.public(Inverse(self._fit).at(shares))

    def modes(self) -> Floats:
        """Return the positions of the local maxima.

        In 1-D they ascend, and a flat top counts once, at its middle. In 2-D and 3-D, which need
        the Gaussian kernel, they are (k, d) with the highest first. A place on a bound counts if
        the density falls away from it.
        """
        self._need_distribution("modes")
        if self._dim > 1:
            return find_peaks(self._fit)
        with np.errstate(over="ignore"):  # of distances between bounds near the largest double
            return self._schema.public(find_modes(self._finest))

    def hdi(self, mass: float = 0.95) -> Floats:
        """Return the highest-density region that holds `mass`, as (k, 2) ascending intervals (1-D).

        No region of that mass is shorter. One that wraps round a period comes as two intervals,
        which end on the bounds. Where the density is flat at the region's edge, each flat stretch
        gives the same share of its length.

        Examples
        --------
        >>> kdefast.KDE([0, 10], bandwidth=1).hdi(0.95).round(2).tolist()
        [[-1.96, 1.96], [8.04, 11.96]]
        """
        self._need_one_axis("hdi")
        if not 0 < (share := as_number(mass, "mass")) < 1:
            raise value_error(Option("mass"), f" must be above 0 and below 1, not {mass!r}")
        with np.errstate(over="ignore"):
            return self._schema.public(highest_density_region(self._finest, share))

    def marginal(self, axes: Any) -> KDE:
        """Return the estimate of one axis, or of a list of them in that order.

        An axis is given by its name or its position. The result is the joint density integrated
        over the other axes, so it keeps this bandwidth. The kernel must not be radial.

        Examples
        --------
        >>> joint = kdefast.KDE([[0, 5], [1, 7], [3, 6]], bandwidth=[1, 2])
        >>> joint.marginal(1)
        KDE(n=3, dim=1, kernel='gaussian', bandwidth=2.0)
        """
        self._need_distribution("marginal")
        kept = as_axes(axes, "axes", self.dim, self._schema)
        return self._derived(marginal(self._fit, self._samples, kept), kept)

    def conditional(self, given: Mapping[Any, Any]) -> KDE:
        """Return the estimate of the remaining axes, given the values {axis: value} of others.

        An axis is given by its name or its position. The result is the joint density over the
        marginal one, even where both underflow. The kernel must not be radial.

        Examples
        --------
        >>> joint = kdefast.KDE([[0, 5], [1, 7], [3, 6]], bandwidth=1)
        >>> joint.conditional({0: 100}).modes().round(6).tolist()
        [6.0]
        """
        self._need_distribution("conditional")
        values = as_given(given, self.dim, self._schema)
        kept = [axis for axis in range(self.dim) if axis not in values]
        return self._derived(conditional(self._fit, self._samples, values), kept)

    def _derived(self, section: Section, axes: list[int]) -> KDE:
        """An estimate on some of the axes, with the same rows."""
        derived = KDE.__new__(KDE)
        arguments = arguments_on(self._arguments(), axes) | section.arguments
        derived._build(Rows(section.x, schema_on(self._schema, axes)), check_options(arguments))
        if self._counted is not None:
            counted = self._counted.copy()
            counted[self._counted] = True if derived._counted is None else derived._counted
            derived._counted = counted
        return derived

    def __repr__(self) -> str:
        return (
            f"KDE(n={self.n}, dim={self.dim}, kernel={self.kernel!r}, bandwidth={self.bandwidth!r})"
        )

    def _arguments(self) -> dict[str, Any]:
        """Those that build the same estimate from its samples, with nothing left to choose."""
        options, factors, bandwidth = self._fit.options, self._fit.factors, self._fit.bandwidth
        return {
            "bandwidth": bandwidth.widths if bandwidth.covariance is None else self.bandwidth,
            "kernel": self.kernel,
            "radial": options.radial,
            "weights": self._samples.weights,
            "weighting": options.weighting,
            "bounds": self._fit.domain.bounds,
            "boundary": options.boundary,
            "log": options.log,
            "adaptive": False if factors is None else factors,
            "sphere": options.sphere,
            "tol": options.tol,
            "method": options.method,
            "threads": options.threads,
        }

    def __getstate__(self) -> dict[str, Any]:
        return pack(
            data=self._samples.x,
            counted=self._counted,
            **self._schema.stored(),
            options=self._arguments(),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "KDE")
        self._build(Rows(state["data"], Schema.restored(state)), check_options(state["options"]))
        self._counted = state.get("counted")  # format 1 forgets the rows that were dropped
