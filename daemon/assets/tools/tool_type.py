"""Each tool type's model: the configured prior, relearned from its finished edges."""

import hashlib
from collections.abc import Iterable
from typing import Any

from daemon.assets.tools.finished import FinishedEdge, Histories
from daemon.assets.tools.priors import with_physical_pace
from daemon.assets.tools.trainer import Trainer
from daemon.core.records import REMEMBERED_EDGES, ModelDropped, ModelLearned, Record
from estimators.wear import WearModel

FEWEST_UNMEASURED = 3  # the first change of a tool often only marks the start of the count
SPARE_EDGES = 5


class ToolType:
    """`stored` is the model of an earlier run, with the digest of what it was learned from."""

    def __init__(
        self, name: str, prior: WearModel, stored: tuple[str, dict[str, Any]] | None, trainer: Trainer
    ) -> None:
        self.name, self._prior, self._trainer = name, prior, trainer
        self.finished: list[FinishedEdge] = []
        self._digest, self._model = (stored[0], WearModel.from_dict(stored[1])) if stored else ("", prior)
        if prior.calibrated and not self._model.calibrated:
            # A life that was learned without readings gives way to a model file that has been configured since.
            self._digest, self._model = "", prior
        self._digest_in_training = ""
        # With the model before this one at hand, withdrawing the latest entry takes effect at once.
        self._earlier: tuple[str, WearModel] = ("", prior)

    @property
    def model(self) -> WearModel:
        return with_physical_pace(self._model)

    @property
    def has_history(self) -> bool:
        """Whether its model has been learned from edges that say how long one lasts."""
        used = sum(edge.row_count > 0 for edge in self.finished)
        return self._model.calibrated or (bool(self._digest) and used >= FEWEST_UNMEASURED)

    @property
    def stored(self) -> tuple[str, dict[str, Any]] | None:
        return (self._digest, self._model.to_dict()) if self._digest else None

    def has_weighed(self, indicator: str) -> bool:
        """Whether learning has had this indicator, and so has left it out for a reason if the model lacks it."""
        is_measured = any(edge.has_reading and indicator in edge.indicators for edge in self.finished)
        return is_measured or indicator in self._model.sensors.passed_over

    def take_over(self, stored: tuple[str, dict[str, Any]]) -> None:
        self._digest, self._model = stored[0], WearModel.from_dict(stored[1])

    def set_prior(self, prior: WearModel) -> None:
        self._prior, self._model = prior, self._model if self._digest else prior

    def remember(self, edges: Iterable[FinishedEdge]) -> None:
        """Adds finished edges. A few more are kept than are learned from, in case a change is withdrawn."""
        self.finished = _latest([*self.finished, *edges], REMEMBERED_EDGES + SPARE_EDGES)

    def retrain(self, *, is_correction: bool = False) -> list[Record]:
        """A correction that leaves nothing to learn from takes the model back to the prior."""
        histories = Histories(_latest(self.finished, REMEMBERED_EDGES))
        edges = histories.edges.values()
        evidence = [(edge.row_count, edge.cutting_time_s, edge.readings, edge.is_broken) for edge in edges]
        digest = hashlib.sha256(repr((evidence, self._prior.to_dict())).encode()).hexdigest()
        self._trainer.cancel(self.name)
        if histories.has_reading:
            can_learn = any(vb_um > 0 for edge in edges for _, vb_um in edge.readings)
        else:
            # Without a reading only the life can be learned, and a learned prior knows that better.
            can_learn = any(edge.cutting_time_s for edge in edges) and not self._prior.calibrated
        if can_learn and digest == self._earlier[0] != self._digest:
            return self._use(*self._earlier)
        if can_learn and digest != self._digest:
            self._digest_in_training = digest
            self._trainer.start(self.name, histories, self._prior)
        elif is_correction and self._digest and not can_learn:
            self._digest, self._model = "", self._prior
            return [ModelDropped(self.name)]
        return []

    def adopt(self) -> list[Record]:
        """Waits for the latest training, and returns its record if it has given a model."""
        if (model := self._trainer.result(self.name)) is None:
            return []
        return self._use(self._digest_in_training, model)

    def _use(self, digest: str, model: WearModel) -> list[Record]:
        self._earlier = self._digest, self._model
        self._digest, self._model = digest, model
        return [ModelLearned(self.name, digest, model.to_dict())]


def _latest(edges: list[FinishedEdge], most: int) -> list[FinishedEdge]:
    """However many edges come out unmeasured, they push out no measured one."""
    edges = sorted(edges, key=lambda edge: edge.closing_entry)
    kept = [
        [place for place, edge in enumerate(edges) if edge.has_reading == measured][-most:]
        for measured in (True, False)
    ]
    return [edges[place] for place in sorted(kept[0] + kept[1])]
