"""Learns the models of tool types: at once, or in a process of its own."""

import logging
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import ClassVar

from daemon.assets.tools.finished import Histories
from daemon.core.child import child_command, child_environment
from daemon.core.memory import collect_garbage_rarely
from estimators.errors import ModelError
from estimators.wear import WearModel, learn

log = logging.getLogger(__name__)


class Trainer:
    """Learns when the result is asked for, so that a replay repeats exactly."""

    IN_BACKGROUND: ClassVar[bool] = False

    def __init__(self) -> None:
        self._asked: dict[str, tuple[Histories, WearModel]] = {}
        self._is_closed = False

    def learn(self, histories: Histories, prior: WearModel) -> WearModel:
        return learn(histories, prior=prior, broken=histories.broken).model

    def start(self, tool_type: str, histories: Histories, prior: WearModel) -> None:
        """Replaces any earlier training of this type."""
        self._asked[tool_type] = histories, prior

    def cancel(self, tool_type: str) -> None:
        """Drops the result of a training whose histories have changed."""
        self._asked.pop(tool_type, None)

    def result(self, tool_type: str) -> WearModel | None:
        """Returns the model of the latest training, once. It is None if there was none, or if it failed."""
        asked = self._asked.pop(tool_type, None)
        return self._train(tool_type, *asked) if asked else None

    def _train(self, tool_type: str, histories: Histories, prior: WearModel) -> WearModel | None:
        try:
            model = self.learn(histories, prior)
        except ModelError as error:
            if not self._is_closed:
                log.warning("the model of %s stays as it is: %s", tool_type, error)
            return None
        edges = f"{len(histories)} finished edge{'s' * (len(histories) != 1)}"
        log.info("relearned the model of %s from %s", tool_type, edges)
        return model


class BackgroundTrainer(Trainer):
    """Learns one model at a time. Readings go to a process, which takes neither the interpreter nor memory."""

    IN_BACKGROUND = True

    def __init__(self) -> None:
        super().__init__()
        self.executor = ThreadPoolExecutor(1, "training")
        self._trainings: dict[str, Future[WearModel | None]] = {}
        self._unannounced: set[str] = set()
        self._turn = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, tool_type: str, histories: Histories, prior: WearModel) -> None:
        with self._turn:
            if earlier := self._trainings.get(tool_type):
                earlier.cancel()
            self._trainings[tool_type] = self.executor.submit(self._train, tool_type, histories, prior)
            self._unannounced.add(tool_type)

    def cancel(self, tool_type: str) -> None:
        with self._turn:
            if training := self._trainings.pop(tool_type, None):
                training.cancel()
            self._unannounced.discard(tool_type)

    def take_finished(self) -> list[str]:
        """Returns, once each, the tool types whose result is ready. It may be called from any thread."""
        with self._turn:
            finished = sorted(name for name in self._unannounced if self._trainings[name].done())
            self._unannounced.difference_update(finished)
        return finished

    def result(self, tool_type: str) -> WearModel | None:
        with self._turn:
            training = self._trainings.pop(tool_type, None)
            self._unannounced.discard(tool_type)
        return training.result() if training else None

    def learn(self, histories: Histories, prior: WearModel) -> WearModel:
        if not histories.has_reading:
            # Only the life is learned then, which is less work than starting a process.
            return super().learn(histories, prior)
        try:
            process = self._process = subprocess.Popen(
                child_command(__name__),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=child_environment(),
                # Ctrl-C is for the service. The first says so on POSIX, and the second on Windows.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise ModelError(f"no process could be started to learn it ({error.strerror})") from None
        _lower_priority(process.pid)
        if self._is_closed:
            process.kill()
        answer, complaint = process.communicate(pickle.dumps((histories, prior)))
        if process.returncode:
            cause = complaint.decode(errors="replace").strip() or f"status {process.returncode}"
            raise ModelError(f"the process that was learning it has died: {cause}")
        if isinstance(model := pickle.loads(answer), WearModel):
            return model
        raise ModelError(model)

    def close(self) -> None:
        """A training that is cut short is begun again at the next start."""
        self._is_closed = True
        self.executor.shutdown(wait=False, cancel_futures=True)
        if self._process:
            self._process.kill()


def _lower_priority(pid: int) -> None:
    """An alert comes first, also during the second in which the process loads its libraries."""
    if sys.platform != "win32":
        with suppress(OSError):  # it has ended already
            os.setpriority(os.PRIO_PROCESS, pid, 19)


def _learn_for_parent() -> None:
    collect_garbage_rarely()
    histories, prior = pickle.load(sys.stdin.buffer)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    try:
        pickle.dump(Trainer().learn(histories, prior), answers)
    except ModelError as error:
        pickle.dump(str(error), answers)
    answers.flush()


if __name__ == "__main__":
    _learn_for_parent()
