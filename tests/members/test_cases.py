"""Values that are known from outside the project."""

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer

from kdefast import KDE

from ..datasets import geyser


def test_the_score_of_a_remote_outlier():
    scores = KDE([0, 1, 3, 40], bandwidth=1).leave_one_out()
    assert scores == pytest.approx([-2.499401, -2.316138, -3.938661, -686.5176], rel=3e-7)


def test_a_row_that_its_own_kernel_hides():
    x = load_breast_cancer().data
    x[100] *= 50
    kde = KDE(x)
    assert kde.leave_one_out().argmin() == 100
    logs = kde.logpdf(x)
    assert np.isclose(logs, logs[100], rtol=1e-12, atol=0).sum() > 10


def test_the_geysers_two_kinds_of_eruption():
    region = KDE(geyser()["duration"]).hdi(0.8)
    np.testing.assert_allclose(region, [[1.514160, 2.383766], [3.558549, 4.991856]], atol=5e-7)


def test_the_wait_before_a_short_eruption():
    waiting = KDE(geyser()).conditional({"duration": 2})
    assert waiting.names == ("waiting",)
    assert waiting.pdf(80) == pytest.approx(0.04698374, abs=5e-9)


def test_the_geysers_three_peaks():
    right = [[82.2680, 1.94977], [53.6109, 4.38329], [77.4431, 4.06837]]
    np.testing.assert_allclose(KDE(geyser()).modes(), right, 3e-6)
