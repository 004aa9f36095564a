"""The posterior of wear and remaining life at one moment."""

from collections.abc import Sequence
from typing import NamedTuple

from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.wear.distribution import Distribution


class Quantiles(NamedTuple):
    p05: float
    p50: float
    p95: float


class WearEstimate:
    """Wear now, and the cutting time left until the limit at the pace of the recent work.

    `finish_probability` is that of lasting `horizon_s` more; `change_by_s` is the cutting time after which
    the limit has been passed with probability `risk`. The estimate is `calibrated` unless `reason` says why it
    is not. `outliers_um` are the tool's readings that contradict its others, and are not used.
    """

    def __init__(
        self,
        wear_um: Floats,
        life_s: Floats,
        weights: Floats,
        horizon_s: float | None,
        risk: float,
        *,
        reason: str | None = None,
        outliers_um: tuple[float, ...] = (),
    ) -> None:
        if not 0 < risk < 1:
            raise ModelError(f"the risk is a probability between 0 and 1, not {risk:g}")
        self.calibrated, self.reason, self.outliers_um = reason is None, reason, outliers_um
        self._wear, self._life = Distribution(wear_um, weights), Distribution(life_s, weights)
        self.vb_um = Quantiles(*self._wear.quantiles(0.05, 0.5, 0.95))
        *life, self.change_by_s = self._life.quantiles(0.05, 0.5, 0.95, risk)
        self.rul_s = Quantiles(*life)
        self.finish_probability = None if horizon_s is None else 1.0 - self._life.share_up_to(horizon_s)

    def life_quantiles_s(self, probabilities: Sequence[float]) -> list[float]:
        """The cutting times after which the limit has been passed with each of these probabilities."""
        if not all(0 <= probability <= 1 for probability in probabilities):
            raise ModelError("a probability lies between 0 and 1")
        return self._life.quantiles(*probabilities)

    def probability_above(self, vb_um: float) -> float:
        return 1.0 - self._wear.share_up_to(vb_um)

    def probability_life_below(self, seconds: float) -> float:
        """The probability that at most `seconds` are left; a tool past its limit has none left."""
        return self._life.share_up_to(seconds)

    def __repr__(self) -> str:
        return f"WearEstimate(vb_um={self.vb_um}, rul_s={self.rul_s})"
