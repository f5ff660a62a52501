"""What a plot's `**options` stand for: shown to editors and to `help`, and checked by name."""

import functools
import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Any, TypedDict, TypeVar, cast

from .._density import density
from .._input._options import Arguments
from .._kde import KDE
from ._style import Style

_Plot = TypeVar("_Plot", bound=Callable[..., Any])
SHORT_NAMES = {"lw": "linewidth", "ls": "linestyle"}  # matplotlib's


class GridArguments(Arguments, total=False):
    """The keywords that `kdefast.density` documents."""

    size: Any
    limits: Any
    cut: float


class _AnyStyle(TypedDict, total=False):
    color: Any
    label: str | None
    alpha: float | None
    linewidth: float | None
    zorder: float | None


class GroupArguments(_AnyStyle, GridArguments, total=False):
    linestyle: Any
    fill: bool | None
    cmap: Any


class LegendArguments(GroupArguments, total=False):
    legend: bool


class _Shading(TypedDict, total=False):
    norm: Any
    vmin: float | None
    vmax: float | None


class MapArguments(LegendArguments, _Shading, total=False):
    pass


class DotArguments(_AnyStyle, _Shading, Arguments, total=False):
    cmap: Any
    s: float | None
    marker: Any
    edgecolor: Any


def takes_options(keywords: type, **synonyms: str) -> Callable[[_Plot], _Plot]:
    """List a TypedDict's `keywords` in place of `**options`, and refuse any others.

    An editor reads them from the annotation. The plot still receives only those that are given,
    so that it can refuse them for a result that is already computed. `synonyms` lead from other
    names to the plot's own.
    """
    library = {**inspect.signature(density).parameters, **inspect.signature(KDE).parameters}
    styles = [name for name in Style._fields if name in keywords.__annotations__]
    estimates = [name for name in keywords.__annotations__ if name not in styles]
    defaults = {name: Style._field_defaults[name] for name in styles}
    defaults |= {name: library[name].default for name in estimates}

    def decorate(plot: _Plot) -> _Plot:
        own = [
            parameter.replace(annotation=Parameter.empty)  # the docstring gives the types
            for parameter in inspect.signature(plot).parameters.values()
            if parameter.kind is not Parameter.VAR_KEYWORD
        ]
        names = [parameter.name for parameter in own] + styles

        @functools.wraps(plot)
        def checked(*positional: Any, **given: Any) -> Any:
            options = {}
            for written, value in given.items():
                name = (SHORT_NAMES | synonyms).get(written, written)
                if name not in names and name not in estimates:
                    raise TypeError(
                        f"unknown option {written!r}; {plot.__name__} takes {', '.join(names)}, "
                        f"and for the estimate {', '.join(estimates)}"
                    )
                if name != written and name in given:
                    raise TypeError(f"{written} is another name for {name}; give only one of them")
                options[name] = value
            return plot(*positional, **options)

        shown = [Parameter(name, Parameter.KEYWORD_ONLY, default=v) for name, v in defaults.items()]
        vars(checked)["__signature__"] = inspect.Signature([*own, *shown])
        return cast(_Plot, checked)

    return decorate
