"""The steps of a component's health, from diagnoses that may flicker.

Health only falls, so this follows the likeliest falling staircase through all diagnoses (the Viterbi algorithm).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

WRONG_SHARE = 0.15  # of diagnoses, however sure they are; this bounds what one cycle can prove
STEP_COST = 10.0  # in log probability, which takes about four clear diagnoses
MOST_STEPS = 50
LARGEST_DEFICIT = (
    25.0  # so that a long run of other diagnoses overturns any past, as after a repair that nobody entered
)


@dataclass
class Staircase:
    """Level 0 is sound. For each level it keeps the best path that ends there, and that path's log probability.

    A path is a list of a level and the time at which it was reached.
    """

    scores: list[float] = field(default_factory=list)
    paths: list[list[tuple[int, float]]] = field(default_factory=list)
    cycles: int = 0

    @property
    def path(self) -> list[tuple[int, float]]:
        return self.paths[self.scores.index(max(self.scores))] if self.scores else []

    @property
    def level(self) -> int | None:
        """None until as many diagnoses agree as a step would take."""
        ranked = sorted(self.scores, reverse=True)
        is_clear = len(ranked) > 1 and (
            self.cycles >= 20 or ranked[0] - ranked[1] >= STEP_COST / 2 or len(self.path) > 1
        )
        return self.path[-1][0] if is_clear else None

    def add(self, time_s: float, probabilities: Sequence[float], *, is_ordered: bool = True) -> None:
        """`time_s` is the start of the cycle. Among states that have no order, a step may go either way."""
        levels = range(len(probabilities))
        if not self.scores:
            self.scores, self.paths = [0.0 for _ in levels], [[(level, time_s)] for level in levels]
        scores, paths = list(self.scores), list(self.paths)
        for level in levels[is_ordered:]:
            above = max(range(level) if is_ordered else levels, key=self.scores.__getitem__)
            if self.scores[above] - STEP_COST > scores[level]:
                scores[level], paths[level] = (
                    self.scores[above] - STEP_COST,
                    [*self.paths[above][-MOST_STEPS:], (level, time_s)],
                )
        for level, probability in enumerate(probabilities):
            scores[level] += math.log((1 - WRONG_SHARE) * probability + WRONG_SHARE / len(levels))
        best = max(scores)
        self.scores, self.paths = [max(score - best, -LARGEST_DEFICIT) for score in scores], paths
        self.cycles += 1
