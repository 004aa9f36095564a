"""Learning in a process of its own."""

from contextlib import closing

import pytest

from benchmarks.rig import wait_until
from daemon.assets.tools.finished import FinishedEdge, Histories
from daemon.assets.tools.trainer import BackgroundTrainer
from daemon.core.records import EdgeRecord
from estimators.errors import ModelError
from estimators.wear import Observation, learn

ROWS = [Observation(60.0 * minute, {}, {}, 30.0 * minute) for minute in range(1, 6)]
HISTORIES = Histories([FinishedEdge.of(EdgeRecord("T1", 1, "T1", True, set(), ROWS))])


def test_it_learns_what_the_library_does():
    with closing(BackgroundTrainer()) as trainer:
        assert trainer.learn(HISTORIES, None).to_dict() == learn(HISTORIES).model.to_dict()
        with pytest.raises(ModelError, match=r"^(?!the process)"):
            trainer.learn(Histories([]), None)


def test_a_stop_ends_the_training():
    trainer = BackgroundTrainer()
    training = trainer.executor.submit(trainer.learn, HISTORIES, None)
    wait_until(training.running, "the training")
    trainer.close()
    with pytest.raises(ModelError, match="has died"):
        training.result(30)
