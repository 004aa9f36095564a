"""One input of the pipeline, as it is kept until it is written."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.core.stream import Feed
from drivers.samples import Block

ENTRY_BYTES = 200  # about what a line of the journal takes


class HeldBlock:
    """A block in less memory, without loss. A row that does not change, such as a flag, is one number."""

    def __init__(self, block: Block) -> None:
        bits = block.values.view(np.int64)
        self._changes = (bits != bits[:, :1]).any(axis=1)
        self._rows: NDArray[np.floating] = block.values[self._changes]
        self._firsts = block.values[:, :1].copy()
        with np.errstate(over="ignore"):
            if np.array_equal(narrow := self._rows.astype(np.float32), self._rows):
                self._rows = narrow
        self._first_sample, self._gap_before = block.first_sample, block.gap_before
        self.size_bytes = block.values.nbytes  # once it is written

    def whole(self) -> Block:
        values = self._firsts.repeat(self._rows.shape[1], axis=1)
        values[self._changes] = self._rows
        return Block(self._first_sample, values, self._gap_before)


class Entry(NamedTuple):
    kind: str
    facts: dict[str, Any]
    feed: Feed | None = None
    block: Block | None = None  # of an entry that was read
    held: HeldBlock | None = None  # of one that is to be written
    host_s: float = 0.0  # since 1970, when the block's last sample came

    @property
    def size_bytes(self) -> int:
        return ENTRY_BYTES + (self.held.size_bytes if self.held else 0)
