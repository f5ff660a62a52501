"""A covariance's factors against the same steps in 80 digits."""

import decimal

import numpy as np
import pytest

from kdefast._bandwidth._choice import from_covariance


def exact_factors(covariance):
    with decimal.localcontext(prec=80):
        entries = np.vectorize(decimal.Decimal)(covariance)
        lower, inverse = np.zeros((2, *entries.shape), object)
        for k in range(len(entries)):
            column = entries[k:, k] - (lower[k:, :k] * lower[k, :k]).sum(axis=1)
            lower[k:, k] = column / column[0].sqrt()
            inverse[k, :k] = -(lower[k, :k, None] * inverse[:k, :k]).sum(axis=0) / lower[k, k]
            inverse[k, k] = 1 / lower[k, k]
    return lower.astype(float), inverse.astype(float)


@pytest.mark.parametrize("dim", [2, 3, 12])
@pytest.mark.parametrize("thinnest", [0.5, 1e-13])
@pytest.mark.parametrize("units", [(1, 1), (1e-152, 1e-150), (1e150, 1e153), (1e-100, 1e100)])
def test_a_thin_kernel_keeps_every_digit(dim, thinnest, units):
    rotation = np.linalg.qr(np.random.default_rng(dim).normal(size=(dim, dim)))[0]
    scaled = np.geomspace(*units, dim)[:, None] * rotation
    covariance = scaled * np.geomspace(1, thinnest, dim) @ scaled.T
    bandwidth = from_covariance(covariance)
    lower, inverse = exact_factors(covariance)
    np.testing.assert_allclose(bandwidth.cholesky, lower, rtol=3e-16)
    np.testing.assert_allclose(bandwidth.whitening, inverse, rtol=3e-16)


@pytest.mark.parametrize("correlation", [1 - 2e-16, 1, -1.5, 1e300])
def test_a_singular_or_indefinite_covariance_is_refused(correlation):
    with pytest.raises(ValueError, match="not positive definite"):
        from_covariance(np.array([[1, correlation], [correlation, 1]], float))
