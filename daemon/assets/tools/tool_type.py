"""Each tool type's model: the configured prior, relearned from its finished edges."""

import hashlib
import logging
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass

from daemon.assets.tools.finished import FinishedEdge, Histories
from daemon.assets.tools.priors import with_physical_pace
from daemon.assets.tools.trainer import Learner
from daemon.outputs.bus import Outputs
from estimators.errors import ModelError
from estimators.wear import WearModel, learn

log = logging.getLogger(__name__)

REMEMBERED_EDGES = 30


@dataclass(frozen=True)
class _Lesson:
    evidence: str
    model: WearModel | None


class ToolType:
    """With a learner, learning runs in the background; without, at once, so that a replay repeats."""

    def __init__(self, name: str, prior: WearModel, outputs: Outputs, learner: Learner | None) -> None:
        self.name = name
        self.finished: deque[FinishedEdge] = deque(maxlen=REMEMBERED_EDGES)
        self._prior = self._model = prior
        self._outputs, self._learner = outputs, learner
        self._evidence = ""
        self._lesson: Future[_Lesson] | None = None
        if stored := outputs.store and outputs.store.model(name):
            self._evidence, self._model = stored[0], WearModel.from_dict(stored[1])

    @property
    def model(self) -> WearModel:
        return with_physical_pace(self._model)

    def relearn(self) -> None:
        """Does nothing until a finished edge has been measured: without a reading there is no scale."""
        histories = Histories(self.finished)
        if not any(edge.has_reading for edge in self.finished):
            return
        if self._lesson:
            self._lesson.cancel()
        if self._learner:
            self._lesson = self._learner.submit(self._learn, histories)
        else:
            self._lesson = Future()
            self._lesson.set_result(self._learn(histories))

    @property
    def has_learned(self) -> bool:
        return self._lesson is not None and self._lesson.done()

    def adopt_lesson(self) -> bool:
        """Waits for the lesson, and says whether the model has changed."""
        if not self._lesson:
            return False
        lesson, self._lesson = self._lesson.result(), None
        if (model := lesson.model) is None:
            return False
        self._evidence, self._model = lesson.evidence, model
        self._outputs.save(lambda store: store.set_model(self.name, lesson.evidence, model.to_dict()))
        return True

    def _learn(self, histories: Histories) -> _Lesson:
        sizes = {name: edge.row_count for name, edge in histories.edges.items()}
        evidence = hashlib.sha256(repr((sizes, self._prior.to_dict())).encode()).hexdigest()
        if evidence == self._evidence:
            return _Lesson(evidence, None)
        try:
            learner, prior = self._learner, self._prior
            model = learner.learn(histories, prior) if learner else learn(histories, prior=prior).model
        except ModelError as error:
            if not (self._learner and self._learner.is_closed):
                log.warning("the model of %s stays as it is: %s", self.name, error)
            return _Lesson(evidence, None)
        log.info("relearned the model of %s from %d finished edges", self.name, len(histories))
        return _Lesson(evidence, model)
