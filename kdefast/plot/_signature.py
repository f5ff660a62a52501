"""What a plot's `**options` stand for, shown to editors and to `help`."""

import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Any, TypeVar

from .._input._options import Arguments
from .._kde import KDE, density

_Plot = TypeVar("_Plot", bound=Callable[..., Any])


class GridArguments(Arguments, total=False):
    """The keywords that `kdefast.density` documents."""

    size: Any
    limits: Any
    cut: float


def shows_options(keywords: type) -> Callable[[_Plot], _Plot]:
    """List a TypedDict's `keywords`, with the library's defaults, in place of `**options`.

    An editor reads them from the annotation. The plot still receives only those that are given,
    so that it can refuse them for a result that is already computed.
    """
    library = {**inspect.signature(density).parameters, **inspect.signature(KDE).parameters}
    options = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=library[name].default)
        for name in keywords.__annotations__
    ]

    def decorate(plot: _Plot) -> _Plot:
        own = [
            parameter.replace(annotation=Parameter.empty)  # the docstring gives the types
            for parameter in inspect.signature(plot).parameters.values()
            if parameter.kind is not Parameter.VAR_KEYWORD
        ]
        vars(plot)["__signature__"] = inspect.Signature([*own, *options])
        return plot

    return decorate
