"""Whether a spindle's power, or another load, shows a tool's wear, and not just the different cuts of its program."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from daemon.config.channels import PREFIX
from daemon.core.trend import NET_POWER
from estimators.wear import Observation
from estimators.wear.sensors import OVER_SHARP

SPANS = 4
FEWEST_ROWS = 40
LEAST_STEP = 1.02
LEAST_RISE = 1.12
SHORTEST_TIME_S = 60.0


def is_load(indicator: str) -> bool:
    """A load depends on the cut as much as on the tool, which a force coefficient does not."""
    return indicator == NET_POWER or indicator.endswith(OVER_SHARP) or indicator.startswith(PREFIX)


def has_risen(rows: Sequence[Observation]) -> bool:
    names = {name for row in rows for name in row.indicators}
    return any(_has_risen(rows, name) for name in names if not name.endswith("_order"))


def _has_risen(rows: Sequence[Observation], name: str) -> bool:
    """Whether, under the tool's main conditions, both light and heavy cuts have drawn more from span to span."""
    by_conditions: dict[str, list[float]] = defaultdict(list)
    for row in rows:
        if name in row.indicators:
            by_conditions[repr(sorted(row.conditions.items()))].append(row.indicators[name])
    values = max(by_conditions.values(), key=len, default=[])
    if len(values) < max(FEWEST_ROWS, len(rows) / 4) or rows[-1].time_s < SHORTEST_TIME_S:
        return False
    levels = [np.quantile(span, (0.25, 0.75)) for span in np.array_split(np.array(values), SPANS)]
    is_gradual = all((later > LEAST_STEP * earlier).all() for earlier, later in pairwise(levels))
    return is_gradual and bool((levels[0] > 0).all() and (levels[-1] > LEAST_RISE * levels[0]).all())
