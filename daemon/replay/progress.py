"""How far a long job has come, on standard error: a bar in a terminal, else a line now and then."""

import sys
import time
from typing import TYPE_CHECKING, Self

from daemon.core.text import hours_minutes_seconds, printable

if TYPE_CHECKING:
    import rich.progress

FIRST_BAR_S = 1.0
LINE_EVERY_S = 15.0


class Progress:
    """Shows nothing for a job that ends soon."""

    def __init__(self) -> None:
        self._in_terminal = sys.stderr.isatty()
        self._started_s = time.monotonic()
        self._due_s = self._started_s + (FIRST_BAR_S if self._in_terminal else LINE_EVERY_S)
        self._bar: rich.progress.Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due_s

    def show(self, name: str, done: float) -> None:
        if not self.is_due:
            return
        now_s = time.monotonic()
        self._due_s = now_s + (0.1 if self._in_terminal else LINE_EVERY_S)
        if self._in_terminal:
            bar = self._bar = self._bar or _started_bar()
            bar.update(bar.task_ids[0], description=printable(name), completed=done)
        else:
            left = (
                f", about {hours_minutes_seconds((now_s - self._started_s) * (1 / done - 1))} left"
                if done > 0
                else ""
            )
            print(f"{printable(name)}: {done:.0%}{left}", file=sys.stderr, flush=True)


def _started_bar() -> "rich.progress.Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(file=sys.__stderr__),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    bar.add_task("", total=1.0)
    bar.start()
    return bar
