"""Reflecting and periodic bounds with many images, for a kernel that is a product of one per axis.

Each factor is then folded on its own, so a pair of points has 3d terms where it has 3^d images.
"""

import math
import operator
from functools import partial
from typing import Any

import numpy as np

from ... import _core
from ..._base._records import LOGPDF, Floats, LeftOut
from ._corrected import as_boxes
from ._reflect import Folded, Terms

TERMS_PER_IMAGE = 1000  # that take as long as a fast plain sum does at one image


class FoldedByAxis(Folded):
    def _check_image_count(self) -> None:
        """The density and its integrals never combine the axes' images, and need no limit."""

    def with_images(self, values: Floats, points: Floats, quantity: int, terms: Terms) -> Floats:
        super()._check_image_count()
        return super().with_images(values, points, quantity, terms)

    def without(self, rows: Any, remains: Floats | None) -> Floats:
        model, samples, left_out = self.plain.model, self.plain.data.samples, LeftOut(rows, remains)
        return _core.folded_logs(model, self.images, self.box, samples.x[rows], left_out, samples)

    def _is_quicker_combined(self) -> bool:
        """A fold by axis reads every sample, and a fast plain sum does not."""
        plain, kernel = self.plain, self.plain.kernel
        is_fast = kernel.gaussian or (kernel.compact and plain.factor_range == (1, 1))
        cost = math.prod(self.shape) * TERMS_PER_IMAGE
        return is_fast and plain.data.dim <= 3 and cost < plain.data.n * sum(self.shape)

    def _at(self, points: Floats, quantity: int) -> Floats:
        if self._is_quicker_combined():
            return super()._at(points, quantity)
        work = partial(_core.folded_logs, self.plain.model, self.images, self.box, points, None)
        logs: Floats = self.plain.data.source.reduce(work, np.logaddexp)
        with np.errstate(over="ignore"):
            return logs if quantity == LOGPDF else np.exp(logs)

    def masses(self, low: Floats, high: Floats) -> Floats:
        sides = as_boxes(low, high)
        unions = []
        for k, axis in enumerate(self.images):
            ends = np.sort([axis.of(x[:, k], slice(None)) for x in (low, high)], axis=0)
            widths = np.broadcast_to(sides[:, k, 2], ends[0].shape)
            unions.append(np.transpose([*ends, widths]))
        boxes = np.concatenate(unions, axis=1)
        work = partial(_core.box_masses, self.plain.model, boxes, self.shape)
        return self.plain.data.source.in_pieces().reduce(work, operator.add)
