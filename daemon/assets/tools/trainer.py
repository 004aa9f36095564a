"""Learning in a process of its own, so that it takes neither the interpreter nor memory from the pipeline."""

import os
import pickle
import subprocess
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

from daemon.core.memory import spare_the_collector
from estimators.errors import ModelError
from estimators.wear import Observation, WearModel, learn


class Learner(ThreadPoolExecutor):
    """Takes one job at a time, from which `learn` is called."""

    def __init__(self) -> None:
        super().__init__(1, "learning")
        self.is_closed = False
        self._process: subprocess.Popen[bytes] | None = None

    def learn(self, histories: Mapping[str, Sequence[Observation]], prior: WearModel) -> WearModel:
        try:
            process = self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for the service
            )
        except OSError as error:
            raise ModelError(f"no process could be started to learn it ({error.strerror})") from None
        if self.is_closed:
            process.kill()
        answer, complaint = process.communicate(pickle.dumps((histories, prior)))
        if process.returncode:
            cause = complaint.decode(errors="replace").strip() or f"status {process.returncode}"
            raise ModelError(f"the process that was learning it has died: {cause}")
        if isinstance(model := pickle.loads(answer), WearModel):
            return model
        raise ModelError(model)

    def close(self) -> None:
        """A lesson that is cut short is taken again at the next start."""
        self.is_closed = True
        self.shutdown(wait=False, cancel_futures=True)
        if self._process:
            self._process.kill()


def _answer() -> None:
    spare_the_collector()
    if sys.platform != "win32":
        os.nice(10)  # an alert comes first
    histories, prior = pickle.load(sys.stdin.buffer)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    try:
        pickle.dump(learn(histories, prior=prior).model, answers)
    except ModelError as error:
        pickle.dump(str(error), answers)
    answers.flush()


if __name__ == "__main__":
    _answer()
