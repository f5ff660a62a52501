"""A target for the plots, from the samples to a rendered picture."""

import io
from typing import Any

import numpy as np

import kdefast
from kdefast._base._records import Floats

from .harness import Race, target

ROWS, COLUMNS = 1_000_000, 8
PEER_ROWS = 1000
SHARES = (0.5, 0.8, 0.95)


def _chain() -> Floats:
    """Correlated columns, of which one is skewed and one has two humps."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(ROWS, COLUMNS)) @ rng.normal(size=(COLUMNS, COLUMNS))
    table[:, 3] = np.exp(table[:, 3] / 3)
    table[::3, 5] += 9
    return table


def _rendered(figure: Any) -> bytes:
    from matplotlib import pyplot

    sink = io.BytesIO()
    figure.savefig(sink, format="png", dpi=100)
    pyplot.close(figure)
    return sink.getvalue()


@target("pairs", "plot.pairs to a PNG, 8 columns, n = 1e6", "seaborn on 1,000 of the rows", 1)
def pairs() -> Race:
    """The peer's time is not scaled: it draws a thousandth of the rows."""
    import matplotlib
    import pandas as pd
    import seaborn

    matplotlib.use("agg")
    table = _chain()
    few = pd.DataFrame(table[:PEER_ROWS])
    style = {"levels": [*(1 - share for share in SHARES[::-1]), 1], "fill": True}
    return Race(
        lambda: _rendered(kdefast.plot.pairs(table, mass=SHARES)[0, 0].figure),
        lambda: _rendered(seaborn.pairplot(few, kind="kde", corner=True, plot_kws=style).figure),
    )
