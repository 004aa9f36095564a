"""How far each kind of channel may stray, and how long the control may take to explain that."""

from typing import NamedTuple

import numpy as np

from daemon.analyzers.signature.visit import Visit
from daemon.config import Config
from daemon.config.channels import PREFIX
from daemon.core.cut import Cut
from daemon.core.results import Context
from estimators.kernel import Floats
from estimators.signature.band import FEED_EXPONENT
from estimators.signature.first_part import USUAL_INTERVAL_S, filled
from estimators.signature.follower import Tolerances
from estimators.signature.lateness import lateness_s, mistaken_pause_s
from estimators.signature.records import Along, Records
from estimators.signature.signature import Signature


class Kind(NamedTuple):
    """The least wait for the control. The rest are as in `Tolerances`."""

    wait_s: float
    loaded_share: float
    change_share: float
    change_s: float
    level_share: float = 0.15
    light_share: float = 0.4


KINDS = {
    "force": Kind(wait_s=0.22, loaded_share=0.08, change_share=0.15, change_s=0.25),
    "power": Kind(wait_s=0.35, loaded_share=0.08, change_share=0.15, change_s=0.35),
    "level": Kind(wait_s=0.35, loaded_share=0.35, change_share=0.15, change_s=0.25),
    # Friction and weight do not follow the cut, and add to its force or take from it. Wear doubles a light thrust.
    "axes": Kind(
        wait_s=0.35, loaded_share=0.35, change_share=0.35, change_s=0.5, level_share=0.35, light_share=1.0
    ),
    "amplitude": Kind(wait_s=0.35, loaded_share=0.35, change_share=0.4, change_s=1.0),
}
# Many teeth of a broach cut at once, so a damaged one changes its load little, and for a moment only.
STROKE = KINDS["level"]._replace(change_share=0.03, change_s=0.0, level_share=0.03)
LASTING_SHARE, LASTING_S = 0.005, 0.5  # of the path's time, or at most, for which a departure must last too
REPORTS_AWAITED, LATENESS_MARGIN_S = 1.5, 0.04
KEPT_SIGHTINGS = 20  # of the control's lateness


def kind_of(config: Config, channel: str) -> str:
    if channel.startswith(PREFIX):
        settings = config.channels[channel.removeprefix(PREFIX)]
        return settings.kind if settings.shows_air else "axes"
    return channel.partition(" ")[0]


class ControlHabits:
    """What has been seen of the control: whether it would report a feed hold, and how late."""

    def __init__(self, config: Config, stored_lateness_s: float) -> None:
        self._config, self.lateness_s = config, stored_lateness_s
        self._seen_s: list[float] = [stored_lateness_s]
        self._cutting_feed: float | None = None
        self._told_s = 0.0
        self.shows_pauses = False

    def note(self, cut: Cut, context: Context) -> None:
        """A feed that stays the same in rapids is the programmed one, and stays so in a hold too."""
        self._told_s = context.told_delay_s or 0.0
        if cut.is_cutting:
            self._cutting_feed = cut.feed_mm_min
        elif cut.is_cutting is False and not cut.stands:
            is_told = not context.reported.isdisjoint(("execution", "cutting"))
            self.shows_pauses |= (
                is_told or cut.feed_mm_min == 0 or self._cutting_feed not in (None, cut.feed_mm_min)
            )

    def learn(self, visit: Visit, signature: Signature) -> None:
        is_milling = visit.cut.tool.is_mill and signature.along is Along.POSITION
        if seen_s := lateness_s(*_loads_of(visit, signature), ends_at_retracts=is_milling):
            self._seen_s = [*self._seen_s, seen_s][-KEPT_SIGHTINGS:]
            self.lateness_s = float(np.quantile(self._seen_s, 0.8, method="higher"))

    def review_loss(self, visit: Visit, signature: Signature, lost_s: float) -> None:
        """A false alarm outweighs all that has been seen before, so that the next pause raises none."""
        if (seen_s := mistaken_pause_s(*_loads_of(visit, signature), lost_s)) > self.lateness_s:
            self._seen_s, self.lateness_s = [seen_s] * KEPT_SIGHTINGS, seen_s

    def tolerances(self, channel: str, signature: Signature, cut: Cut) -> Tolerances:
        kind, alarms = kind_of(self._config, channel), self._config.alarms
        has_no_spindle = cut.tool.shape == "broach" or (
            not cut.spindle_rpm and signature.along is Along.POSITION
        )
        is_stroke = kind == "level" and has_no_spindle
        wait_s, loaded_share, change_share, change_s, level_share, light_share = (
            STROKE if is_stroke else KINDS[kind]
        )
        wait_s += max(signature.interval_s - USUAL_INTERVAL_S, 0.0)
        late_s = (
            self.lateness_s + signature.interval_s / 2
            if alarms.control_delay_s is None
            else alarms.control_delay_s
        )
        return Tolerances(
            speed_exponent=(kind == "power") - FEED_EXPONENT,
            margin=alarms.load_margin,
            wait_s=max(
                wait_s, max(late_s, self._told_s, REPORTS_AWAITED * signature.interval_s) + LATENESS_MARGIN_S
            ),
            shows_pauses=self.shows_pauses,
            loaded_share=loaded_share,
            change_share=change_share,
            level_share=level_share,
            light_share=light_share,
            change_s=max(
                change_s,
                2 * signature.interval_s,
                min(LASTING_SHARE * len(signature.bins) * signature.step_s, LASTING_S),
            ),
        )


def _loads_of(visit: Visit, signature: Signature) -> tuple[Records, Floats, float]:
    """Returns the steps, their net loads, and the usual load."""
    steps = visit.steps.records
    return steps, steps["load"] - filled(steps["idle"], 0.0), signature.level * signature.gains[-1]
