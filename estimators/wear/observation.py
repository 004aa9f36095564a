"""One row of a tool's history."""

from collections.abc import Mapping
from dataclasses import dataclass

Conditions = Mapping[str, float | str]


@dataclass(frozen=True)
class Observation:
    """What is known at one cutting time of one tool.

    `conditions` held over the interval that ends here; one that is left out keeps its last value. An absent
    indicator is left out. `vb_um` is a microscope reading, or None.
    """

    time_s: float
    conditions: Conditions
    indicators: Mapping[str, float]
    vb_um: float | None = None
