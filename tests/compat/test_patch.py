"""What patch() switches, that it undoes itself, and that the pictures stay the same."""

import numpy as np
import pandas as pd
import pytest
import seaborn as sns
import seaborn.objects as so
from matplotlib import mlab
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from kdefast import _core
from kdefast.compat import gaussian_kde, patch

from .processes import python

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.normal(size=(3000, 2)) @ [[1, 1], [0, 2]], columns=["x", "y"]).assign(
    w=RNG.exponential(size=3000), group=RNG.choice(["a", "b"], 3000)
)
PLOTS = {
    "kdeplot": lambda ax: sns.kdeplot(FRAME, x="x", hue="group", bw_adjust=0.5, ax=ax),
    "weighted": lambda ax: sns.kdeplot(FRAME, x="x", weights="w", fill=True, ax=ax),
    "cumulative": lambda ax: sns.kdeplot(FRAME, x="x", cumulative=True, ax=ax),
    "2-D": lambda ax: sns.kdeplot(FRAME, x="x", y="y", weights="w", gridsize=50, ax=ax),
    "2-D cumulative": lambda ax: sns.kdeplot(
        FRAME[:40], x="x", y="y", cumulative=True, gridsize=12, levels=[0.2, 0.5, 0.8], ax=ax
    ),
    "histplot": lambda ax: sns.histplot(FRAME, x="x", kde=True, ax=ax),
    "violinplot": lambda ax: sns.violinplot(FRAME, x="group", y="y", inner=None, ax=ax),
    "objects": lambda ax: so.Plot(FRAME, x="x").add(so.Line(), so.KDE()).on(ax).plot(),
    "pandas": lambda ax: FRAME[["x", "y"]].plot.kde(bw_method=0.5, ax=ax),
    "matplotlib": lambda ax: ax.violinplot([FRAME.x, FRAME.y], bw_method=lambda k: k.num_dp**-0.3),
}


def vertices(plot):
    ax = Figure().subplots()
    plot(ax)
    paths = [line.get_path() for line in ax.lines]
    paths += [path for collection in ax.collections for path in collection.get_paths()]
    return np.concatenate([path.vertices for path in paths])


# seaborn.objects passes pandas a deprecated keyword, patched or not.
@pytest.mark.filterwarnings("ignore:The copy keyword is deprecated")
@pytest.mark.parametrize("name", PLOTS)
def test_the_same_picture(name, monkeypatch):
    plain, fits = vertices(PLOTS[name]), []
    monkeypatch.setattr(_core, "std", lambda axis, std=_core.std: fits.append(axis) or std(axis))
    with patch():
        patched = vertices(PLOTS[name])
    assert fits and len(plain) > 20
    assert_allclose(patched, plain, rtol=1e-9, atol=1e-12)


def test_seaborn_draws_a_constant_group_as_a_line():
    with patch():
        ax = sns.violinplot(y=[0.1] * 10, inner=None, ax=Figure().subplots())
    assert len(ax.lines) == 1 and not ax.collections


def test_matplotlibs_attributes():
    x = FRAME[["x", "y"]].to_numpy().T
    theirs = mlab.GaussianKDE(x, "silverman")
    with patch():
        ours = mlab.GaussianKDE(x, "silverman")
    assert isinstance(ours, gaussian_kde)
    for name in vars(theirs).keys() - {"covariance_factor"}:
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-12)


def places():
    seaborn = sns._statistics.gaussian_kde, sns._stats.density.gaussian_kde
    return stats.gaussian_kde, *seaborn, mlab.GaussianKDE


def test_each_context_restores_what_it_found():
    before = places()
    with pytest.raises(KeyError), patch():
        patched = places()
        assert all(issubclass(kind, gaussian_kde) for kind in patched)
        with patch():
            assert places() == patched
        assert places() == patched
        patch()
        raise KeyError
    assert places() == before


def test_libraries_imported_later():
    script = """
import importlib.util, sys
from kdefast.compat import gaussian_kde, patch
assert not {"scipy", "sklearn", "matplotlib", "pandas", "seaborn"} & set(sys.modules)
names = ["scipy.stats", "seaborn._statistics", "seaborn._stats.density"]
if importlib.util.find_spec("statsmodels"):
    names += ["statsmodels.graphics.boxplots", "statsmodels.tsa.ar_model"]
def owners():
    return {importlib.import_module(name).gaussian_kde.__module__.split(".")[0] for name in names}
with patch():
    print(*owners())
print(*owners())
patch()
print(*owners())
"""
    assert python("-c", script).split() == ["kdefast", "scipy", "kdefast"]


def test_seaborn_without_scipy():
    script = """
import sys
sys.modules["scipy"] = None
from kdefast.compat import patch
with patch():
    import seaborn
    print(seaborn._statistics.gaussian_kde.__module__, len(seaborn.kdeplot([0, 1, 3]).lines))
print(seaborn._statistics.gaussian_kde.__module__)
"""
    assert python("-c", script).split() == ["kdefast.compat", "1", "seaborn.external.kde"]


def test_with_numpy_alone():
    script = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "sklearn", "matplotlib", "pandas", "seaborn"]))
import numpy as np
from kdefast import compat
compat.patch()
kde = compat.gaussian_kde(np.random.default_rng(0).normal(size=(3, 9)))
print(kde([0, 0, 0]) > 0, kde.marginal([0, 1]).integrate_box(-np.inf, np.inf))
for attempt in lambda: kde.integrate_box(0, 1), lambda: compat.KernelDensity:
    try:
        attempt()
    except ImportError as error:
        print(error)
"""
    values, box, estimator = python("-c", script).splitlines()
    assert values == "[ True] 1.0"
    assert "pip install scipy" in box and "scikit-learn" in estimator
