"""One input of the pipeline, as it is kept until it is written."""

from typing import Any, NamedTuple

from daemon.pipeline.feed import Feed
from drivers.samples import Block

ENTRY_BYTES = 200  # about what a line of the journal takes


class Entry(NamedTuple):
    kind: str
    facts: dict[str, Any]
    feed: Feed | None = None
    block: Block | None = None
    host_s: float = 0.0  # since 1970, when the block's last sample came

    @property
    def size_bytes(self) -> int:
        return ENTRY_BYTES + (self.block.values.nbytes if self.block else 0)
