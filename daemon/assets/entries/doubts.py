"""Whether a reading can be believed. One that cannot is held until it is confirmed."""

from dataclasses import dataclass
from typing import NamedTuple

from estimators.wear import Quantiles

UM_PER_MM = 1000
# Readings are judged in shares of the wear limit.
MOST_WEAR = 5.0  # no more is ever meant
GROSS_WEAR, NOTABLE_WEAR, USUAL_WEAR = 2.0, 0.5, 0.6
# A reading is too high at these multiples of the median: if it is gross, if the estimate is firm, or in any case.
GROSS_RATIO, FIRM_RATIO, TENFOLD_RATIO = 5.0, 7.0, 9.0
INTERVAL_RATIO = 3.0  # a reading this far outside the interval is far from the estimate
# A fall counts if it goes below this share of the earlier reading, and is more than this share of the limit.
FALLEN_SHARE, LEAST_FALL = 0.6, 0.15


class Doubt(NamedTuple):
    reason: str
    meant_um: float | None = None

    def in_words(self) -> str:
        return self.reason + (f"; did you mean {self.meant_um:g} µm?" if self.meant_um else ".")


@dataclass(frozen=True)
class Expectation:
    """What is known of an edge without the reading. An estimate is firm if it is calibrated or rests on a reading."""

    limit_um: float
    has_cut: bool
    earlier_um: float | None = None
    estimate_um: Quantiles | None = None
    is_firm: bool = False

    def doubt(self, vb_um: float, *, is_unattended: bool = False) -> Doubt | None:
        """Where nobody stands by to confirm, only what is plainly wrong is held, and the filter judges the rest."""
        if self.is_millimetres(vb_um):
            return Doubt("it looks like millimetres", round(UM_PER_MM * vb_um, 3))
        if self._is_far_above(vb_um, trusts_guess=not is_unattended):
            tenth_um = vb_um / (100 if vb_um > 10 * GROSS_WEAR * self.limit_um else 10)
            return Doubt(f"it is far above {self._in_words()}", round(tenth_um, 3))
        if is_unattended:
            return None
        tenfold_um = round(10 * vb_um, 3)
        if self._has_fallen(vb_um):
            fits = not self._has_fallen(tenfold_um) and tenfold_um <= GROSS_WEAR * max(
                self.earlier_um or 0, self.limit_um
            )
            reason = (
                f"{vb_um:g} µm contradicts the earlier reading of {self.earlier_um:g} µm, as wear never falls"
            )
            return Doubt(reason, tenfold_um if fits else None)
        if self.is_firm and self.estimate_um and self.is_far_below(vb_um):
            fits = self.estimate_um.p05 / 2 <= tenfold_um <= 2 * self.estimate_um.p95
            return Doubt(f"it is far below {self._in_words()}", tenfold_um if fits else None)
        return None

    def is_millimetres(self, vb_um: float) -> bool:
        return 0 < UM_PER_MM * vb_um <= MOST_WEAR * self.limit_um and (self.has_cut or vb_um % 1 > 0)

    def is_far_below(self, vb_um: float) -> bool:
        """Whether the reading is that of a much younger edge."""
        estimate = self.estimate_um
        is_worn = estimate is not None and estimate.p50 > NOTABLE_WEAR * self.limit_um
        return self._has_fallen(vb_um) or bool(is_worn and estimate and INTERVAL_RATIO * vb_um < estimate.p05)

    def _has_fallen(self, vb_um: float) -> bool:
        earlier_um = self.earlier_um or 0.0
        return vb_um < min(FALLEN_SHARE * earlier_um, earlier_um - LEAST_FALL * self.limit_um)

    def _is_far_above(self, vb_um: float, *, trusts_guess: bool) -> bool:
        """Holding back a true reading scraps parts, so the weaker the estimate, the more it takes."""
        estimate, share = self.estimate_um, vb_um / self.limit_um
        expected_um = max(estimate.p50 if estimate else USUAL_WEAR * self.limit_um, self.earlier_um or 0.0)
        if share > GROSS_WEAR and vb_um >= GROSS_RATIO * expected_um:
            return True
        if not (estimate and self.has_cut and vb_um > INTERVAL_RATIO * estimate.p95):
            return False
        if self.is_firm:
            return share > NOTABLE_WEAR and vb_um >= FIRM_RATIO * expected_um
        # An estimate that rests on a stated life may be wrong by any factor, so a slipped digit must explain it.
        return trusts_guess and share > 1 and TENFOLD_RATIO * expected_um <= vb_um <= 10 * estimate.p95

    def _in_words(self) -> str:
        if self.estimate_um:
            return f"the estimate of {self.estimate_um.p50:.0f} µm"
        return f"the limit of {self.limit_um:g} µm"
