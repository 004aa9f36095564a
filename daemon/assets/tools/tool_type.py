"""Each tool type's model: the configured prior, relearned from its finished edges."""

import hashlib
from collections.abc import Iterable
from typing import Any

from daemon.assets.tools.finished import FinishedEdge, Histories
from daemon.assets.tools.priors import with_physical_pace
from daemon.assets.tools.trainer import Trainer
from daemon.core.records import REMEMBERED_EDGES, ModelLearned
from estimators.wear import WearModel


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

    @property
    def model(self) -> WearModel:
        return with_physical_pace(self._model)

    def remember(self, edges: Iterable[FinishedEdge]) -> None:
        """Adds finished edges. However many come out unmeasured, they push out no measured one."""
        every = [*self.finished, *edges]
        kept = [
            [place for place, edge in enumerate(every) if edge.has_reading == measured][-REMEMBERED_EDGES:]
            for measured in (True, False)
        ]
        self.finished = [every[place] for place in sorted(kept[0] + kept[1])]

    def retrain(self) -> None:
        histories = Histories(self.finished)
        sizes = {name: (edge.row_count, edge.is_broken) for name, edge in histories.edges.items()}
        digest = hashlib.sha256(repr((sizes, self._prior.to_dict())).encode()).hexdigest()
        # Without a reading only the life can be learned, and a learned prior knows that better.
        can_learn = histories.has_reading or not self._prior.calibrated
        if digest != self._digest and histories and can_learn:
            self._digest_in_training = digest
            self._trainer.start(self.name, histories, self._prior)

    def adopt(self) -> list[ModelLearned]:
        """Waits for the latest training, and returns its record if it has given a model."""
        if (model := self._trainer.result(self.name)) is None:
            return []
        self._digest, self._model = self._digest_in_training, model
        return [ModelLearned(self.name, self._digest, model.to_dict())]
