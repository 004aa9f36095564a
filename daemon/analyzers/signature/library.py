"""All signatures, the most recently used last, within a bounded size."""

import logging
from collections.abc import Mapping
from typing import Any

from daemon.core.records import FactsSet
from daemon.core.signature_facts import SignatureKey, is_reset, stored_signatures
from estimators.errors import ModelError
from estimators.signature.signature import Signature
from estimators.signature.stored import from_dict, to_dict

log = logging.getLogger(__name__)

MOST_PATHS = 6  # of one tool, channel and program, after one other tool
MOST_SIGNATURES = 1000
MOST_BINS = 200_000  # in all, which is about 10 MB in the store


class Library:
    def __init__(self, facts: Mapping[str, Any]) -> None:
        self._signatures: dict[SignatureKey, Signature] = {}
        for key, content in stored_signatures(facts):
            try:
                self._signatures[key] = from_dict(content)
            except ModelError as error:
                log.warning("tool %s: %s, so it is learned again", key.tool, error)

    def of_tool(self, tool: str, program: str | None, channel: str) -> dict[SignatureKey, Signature]:
        """Returns them the most recently used first."""
        found = reversed(self._signatures.items())
        return {key: each for key, each in found if key[:3] == (tool, program, channel)}

    def latest(self) -> dict[SignatureKey, Signature]:
        """Returns all, the most recently used last."""
        return dict(self._signatures)

    def new_key(self, tool: str, program: str | None, channel: str, visit: str) -> SignatureKey:
        numbers = [key.number for key in self.of_tool(tool, program, channel) if key.visit == visit]
        return SignatureKey(tool, program, channel, visit, max(numbers, default=0) + 1)

    def put(self, key: SignatureKey, signature: Signature, replaced: list[SignatureKey]) -> FactsSet:
        """Of too many, those go first that have never been armed."""
        self._signatures.pop(key, None)
        self._signatures[key] = signature
        dropped = [each for each in replaced if self._signatures.pop(each, None)]
        others = sorted(list(self._signatures)[:-1], key=lambda each: self._signatures[each].armed)
        siblings = [each for each in others if each[:4] == key[:4]]
        for each in siblings[: max(0, len(siblings) + 1 - MOST_PATHS)]:
            dropped.append(each)
            others.remove(each)
            del self._signatures[each]
        bins = sum(len(each.bins) for each in self._signatures.values())
        while others and (bins > MOST_BINS or len(self._signatures) > MOST_SIGNATURES):
            dropped.append(others.pop(0))
            bins -= len(self._signatures.pop(dropped[-1]).bins)
        return FactsSet({**dict.fromkeys(each.fact for each in dropped), key.fact: to_dict(signature)})

    def reset(self, tool: str | None, program: str | None) -> list[SignatureKey]:
        dropped = [key for key in self._signatures if is_reset(key.fact, tool, program)]
        for key in dropped:
            del self._signatures[key]
        return dropped
