"""Fits the ensemble's plain members: clocks, ridge regressions and a kernel regression."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.spatial only when it is used

from estimators.kernel import Floats, Ints
from estimators.wear.ensemble import Input, completed
from estimators.wear.inputs import (
    AGE,
    CHANGE,
    CLOCK,
    CONDITION,
    CONDITION_CHANGE,
    LEVEL,
    LINEAR_LEVEL,
    LOG_AGE,
    LOG_TIME,
    MEAN_CONDITION,
    SENSED,
    TIME,
)
from estimators.wear.learning.tables import Table
from estimators.wear.members import KernelTerm, Member
from estimators.wear.model import as_matrix

# Inputs are clipped this many of their sd beyond the history's range.
_CLIP_SDS = 1.0
_TIME_PENALTY = 1e-3
# The offset of a power law, as a share of the wear scale, which keeps the logarithm of a new tool's wear finite.
_LOG_OFFSET_SHARE = 0.2
_MOST_ANCHORS = 160
_MOST_KERNEL_INPUTS = 16
# Two rows that are one sd apart in every input are this far apart to the kernel.
_KERNEL_DISTANCE = 0.5


class Form(NamedTuple):
    """A member's inputs of time, by name, and its other inputs, by prefix. `penalty` is on the latter.

    `prior` is its weight, relative to the others, before any tool has been held out.
    """

    name: str
    times: tuple[str, ...]
    others: tuple[str, ...] = ()
    penalty: float = 0.0
    power_law: bool = False
    kernel: bool = False
    prior: float = 1.0

    @property
    def sensed(self) -> bool:
        return any(kind in SENSED for kind in self.others)


_LEVELS, _CHANGES = (CONDITION, LEVEL), (CONDITION_CHANGE, CHANGE)
# Penalties are on inputs of unit variance. Each is a member of its own, so held-out tools weigh them too.
FORMS = (
    Form("line in time", (TIME,), (MEAN_CONDITION,), 1.0, prior=3),
    Form("power law in time", (LOG_TIME,), (MEAN_CONDITION,), 1.0, power_law=True, prior=3),
    Form("power law in time", (LOG_TIME,), (MEAN_CONDITION,), 0.01, power_law=True),
    Form("curve in age", (AGE, LOG_AGE, CLOCK), prior=3),
    Form("kernel in time", (TIME, AGE), (MEAN_CONDITION,), 0.003, kernel=True, prior=6),
    *(Form("line in levels", (TIME,), (CONDITION, LINEAR_LEVEL), each) for each in (0.01, 0.3)),
    Form("power law in levels", (LOG_AGE,), _LEVELS, 0.002, power_law=True, prior=4),
    *(Form("power law in levels", (LOG_AGE,), _LEVELS, each, power_law=True) for each in (0.1, 1.0)),
    *(Form("line in changes", (AGE, CLOCK), _CHANGES, each) for each in (0.01, 0.1, 1.0)),
    *(Form("power law in changes", (LOG_AGE,), _CHANGES, each, power_law=True) for each in (0.1, 1.0)),
    *(
        Form("line in levels and changes", (CLOCK,), _LEVELS + _CHANGES, each, prior=3)
        for each in (0.003, 0.05)
    ),
    Form("kernel in levels and changes", (TIME, AGE), _LEVELS + _CHANGES, 0.003, kernel=True, prior=12),
    Form("kernel in changes", (AGE,), _CHANGES, 0.003, kernel=True, prior=12),
)


class Design:
    """The rows of some tools, each of which weighs the same, and the members that are fitted to them."""

    def __init__(self, tables: Sequence[Table], names: Sequence[str], scale_um: float) -> None:
        self._names, self._scale_um = names, scale_um
        values, presence = (
            np.vstack(parts) for parts in zip(*((t.values, t.presence) for t in tables), strict=True)
        )
        clock_um = np.concatenate([table.clock_um for table in tables])
        self._wear_um = np.concatenate([table.readings_um for table in tables])
        self._weights = np.concatenate([np.full(len(t.ages), 1 / len(t.ages)) for t in tables]) / len(tables)
        self._columns = _ranges_and_lines(values, presence * self._weights[:, None], clock_um, names)
        self._inputs = completed(self._columns, values, presence, clock_um)
        self._means = self._weights @ self._inputs
        sds = np.sqrt(self._weights @ (self._inputs - self._means) ** 2)
        self._sds = np.where(sds > 1e-3 * np.maximum(np.abs(self._means), 1e-3), sds, np.inf)
        self._standard = (self._inputs - self._means) / self._sds
        self._normal = (self._standard.T * self._weights) @ self._standard

    def inputs(self) -> tuple[Input, ...]:
        return tuple(
            Input(name, **{field: float(column[place]) for field, column in self._columns.items()})
            for place, name in enumerate(self._names)
        )

    def predict_um(self, members: Sequence[Member], table: Table) -> Floats:
        """Each member's wear at each row of another tool: (rows, members)."""
        inputs = completed(self._columns, table.values, table.presence, table.clock_um)
        places = {name: place for place, name in enumerate(self._names)}
        return np.column_stack(
            [member.predict_um(inputs[:, [places[name] for name in member.inputs]]) for member in members]
        )

    def fit(self, form: Form) -> Member:
        places = np.array(
            [
                place
                for place, name in enumerate(self._names)
                if name in form.times or name.startswith(form.others)
            ]
        )
        offset_um = _LOG_OFFSET_SHARE * self._scale_um if form.power_law else None
        targets = self._wear_um if offset_um is None else np.log(self._wear_um + offset_um)
        mean = float(self._weights @ targets)
        moments = (self._weights * (targets - mean)) @ self._standard[:, places]
        if form.kernel:
            return self._kernel_member(form, places, moments, targets - mean, mean, offset_um)
        penalties = [_TIME_PENALTY if self._names[place] in form.times else form.penalty for place in places]
        normal = self._normal[np.ix_(places, places)] + np.diag(penalties)
        slopes = np.linalg.solve(normal, moments) / self._sds[places]
        return Member(
            name=form.name,
            inputs=tuple(self._names[place] for place in places),
            intercept=mean - float(self._means[places] @ slopes),
            slopes=tuple(slopes.tolist()),
            log_offset_um=offset_um,
        )

    def _kernel_member(
        self, form: Form, places: Ints, moments: Floats, targets: Floats, mean: float, offset_um: float | None
    ) -> Member:
        """Laplace-kernel ridge regression, in which an input counts by its squared correlation with wear."""
        best = np.sort(np.argsort(-np.abs(moments), kind="stable")[:_MOST_KERNEL_INPUTS])
        places, shares = places[best], moments[best] ** 2 + 1e-12
        relevance = _KERNEL_DISTANCE * shares / shares.sum() / self._sds[places]
        # Evenly through the weights, so that each tool gives as many anchors as it can.
        marks = (np.arange(_MOST_ANCHORS) + 0.5) / _MOST_ANCHORS
        rows, counts = np.unique(self._weights.cumsum().searchsorted(marks), return_counts=True)
        anchors = self._inputs[np.ix_(rows, places)]
        gram = np.exp(-scipy.spatial.distance.cdist(anchors * relevance, anchors * relevance, "cityblock"))
        coefficients = np.linalg.solve(gram + np.diag(form.penalty * _MOST_ANCHORS / counts), targets[rows])
        return Member(
            name=form.name,
            inputs=tuple(self._names[place] for place in places),
            intercept=mean,
            slopes=(0.0,) * len(places),
            log_offset_um=offset_um,
            kernel=KernelTerm(tuple(relevance.tolist()), as_matrix(anchors), tuple(coefficients.tolist())),
        )


def _ranges_and_lines(
    values: Floats, weights: Floats, clock_um: Floats, names: Sequence[str]
) -> dict[str, Floats]:
    """The fields of each `Input`, from the rows in which it is present, with `weights` (rows, inputs)."""
    present = weights > 0
    weights = weights / np.maximum(weights.sum(axis=0), 1e-300)
    means, clock_means = (weights * values).sum(axis=0), clock_um @ weights
    clocks = clock_um[:, None] - clock_means
    slopes = (weights * clocks * values).sum(axis=0) / ((weights * clocks**2).sum(axis=0) + 1.0)
    margins = _CLIP_SDS * np.sqrt((weights * (values - means) ** 2).sum(axis=0))
    low = np.where(present, values, means).min(axis=0) - margins
    high = np.where(present, values, means).max(axis=0) + margins
    return {"low": low, "high": high, "intercept": means - slopes * clock_means, "slope": slopes}
