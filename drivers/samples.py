"""What every source of signals hands to the pipeline."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Stream:
    """Signals that share one sample clock.

    `units` are those of the values as delivered ("" where unknown). A text signal, such as a tool's name,
    is delivered as indices into `labels[name]`; that list grows as the source meets new texts.
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    rate_hz: float
    labels: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Block:
    """Consecutive samples, shape (signals, samples), in the order of `Stream.names`.

    Time is counted, not summed: sample i was taken `i / rate_hz` after the stream's first. `gap_before` says
    that samples are missing before this block; `first_sample` then skips them where their number is known.
    """

    first_sample: int
    values: NDArray[np.float64]
    gap_before: bool = False

    @property
    def end_sample(self) -> int:
        return self.first_sample + int(self.values.shape[1])


class SpindleSignals(NamedTuple):
    """The signals of one spindle, and what could not be told for sure about them."""

    speed: str
    load: str | None = None
    power: str | None = None
    doubt: str | None = None


def saturation_signal(name: str) -> str:
    """Returns the name of the signal that is 1 wherever an input of `name` is saturated.

    A source adds that signal if it knows the range of its inputs.
    """
    return f"{name}.saturated"


class Source(Protocol):
    """A device, a recording or a simulator."""

    @property
    def stream(self) -> Stream: ...

    def blocks(self, block_size: int) -> Iterator[Block]:
        """Blocks of at most `block_size` samples. The samples do not depend on that size."""
        ...
