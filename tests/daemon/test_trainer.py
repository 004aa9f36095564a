"""Learning in a process of its own."""

import pytest

from benchmarks.rig import wait_until
from daemon.assets.tools.finished import FinishedEdge, Histories
from daemon.assets.tools.trainer import Learner
from daemon.store.tables import EdgeRecord
from estimators.errors import ModelError
from estimators.wear import Observation, learn

ROWS = [Observation(60.0 * minute, {}, {}, 30.0 * minute) for minute in range(1, 6)]
HISTORIES = Histories([FinishedEdge.of(EdgeRecord("T1", 1, "T1", True, set(), ROWS))])


def test_it_learns_what_the_library_does():
    with Learner() as learner:
        assert learner.learn(HISTORIES, None).to_dict() == learn(HISTORIES).model.to_dict()
        with pytest.raises(ModelError, match=r"^(?!the process)"):
            learner.learn(Histories([]), None)


def test_a_stop_ends_the_lesson():
    learner = Learner()
    lesson = learner.submit(learner.learn, HISTORIES, None)
    wait_until(lesson.running, "the lesson")
    learner.close()
    with pytest.raises(ModelError, match="has died"):
        lesson.result(30)
