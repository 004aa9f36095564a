"""Whoever wants to know all that a pipeline is given."""

from typing import Any

from daemon.core.stream import Feed
from drivers.samples import Block


class InputListener:
    """This one ignores it."""

    def samples(self, feed: Feed, block: Block) -> None:
        pass

    def event(self, kind: str, feed: Feed | None = None, **facts: Any) -> None:
        pass
