"""The interface of an analyzer, which makes one check or one estimate from frames."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

from daemon.channels.frames import Frames
from daemon.config import Config
from daemon.core.messages import AlertKind, Payload
from daemon.core.records import Record
from daemon.core.results import Context, Detail, Finding, Indicator, Recovery, Usage
from daemon.core.unit_messages import Diagnosis

Accepted = TypeVar("Accepted", bound=Frames)
# Frames among the results go on to the analyzers that accept them.
Result = Finding | Recovery | Indicator | Usage | Diagnosis | Payload | Record | Frames


class Setup(NamedTuple):
    config: Config
    detail: Detail = Detail()
    facts: Mapping[str, Any] = {}  # what analyzers have stored with `FactsSet` in earlier runs


class Analyzer(ABC, Generic[Accepted]):
    """A fast analyzer sees all its frames at once, and must not read files or wait. A slow one may."""

    tier: ClassVar[Literal["fast", "slow"]]
    accepts: ClassVar[tuple[type[Frames], ...]]
    raises: ClassVar[tuple[AlertKind, ...]] = ()  # all analyzers of one kind of alert must share a tier

    def __init__(self, setup: Setup) -> None:
        self._config = setup.config

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return True

    @abstractmethod
    def update(self, frames: Accepted, context: Context) -> Iterable[Result]: ...

    def forget(self, tool: str) -> None:
        """Drops what it has learned of this tool's edge, because a fresh one is in."""

    def reset(self, tool: str | None, program: str | None) -> Iterable[Record | Payload]:
        """Drops what it has learned of earlier parts, and returns what removes it from the store and the broker."""
        return ()

    def evidence(self, finding: Finding) -> Mapping[str, Any]:
        """Is told of each finding of its tier about a tool, and returns what it can add to its details."""
        return {}
