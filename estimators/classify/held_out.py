"""Folds that keep related rows together, and probabilities that are calibrated on them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from estimators.classify.classifiers import Labels
from estimators.kernel import Floats

FOLDS = 5
_SHARPNESSES = np.geomspace(1e-5, 1e2, 43)


class Verdict(NamedTuple):
    """`probabilities` are those of the states. There are none for what is unlike those learned."""

    probabilities: tuple[float, ...] | None

    @property
    def state(self) -> int | None:
        return None if self.probabilities is None else int(np.argmax(self.probabilities))


def deal_folds(group_labels: Labels, seed: int = 0) -> Labels:
    """Returns each group's fold. The groups of each class are dealt in turn, so that every fold learns every class."""
    shuffled = np.random.default_rng(seed).permutation(len(group_labels))
    folds = np.empty(len(shuffled), np.int64)
    folds[shuffled[np.argsort(group_labels[shuffled], kind="stable")]] = np.arange(len(shuffled)) % FOLDS
    return folds


def held_out_rows(folds: Labels) -> list[NDArray[np.bool_]]:
    return [folds == fold for fold in np.unique(folds)]


def calibrate(scores: Floats, labels: Labels, groups: int) -> tuple[float, float]:
    """Returns the factor on held-out scores that gives the best probabilities (temperature scaling), and their loss."""
    behind = (scores - scores.max(axis=1, keepdims=True)).T
    odds = np.exp(np.maximum(_SHARPNESSES[:, np.newaxis, np.newaxis] * behind, -40.0))
    shares = odds[:, labels, np.arange(len(labels))] / odds.sum(axis=1)
    losses = -np.log(_with_doubt(shares, groups, scores.shape[1])).mean(axis=1)
    return float(_SHARPNESSES[np.argmin(losses)]), float(losses.min())


def probabilities(scores: Floats, sharpness: float, groups: int) -> Floats:
    return _with_doubt(softmax(sharpness * scores, axis=1), groups, scores.shape[1])


def _with_doubt(shares: Floats, groups: int, classes: int) -> Floats:
    """No error in so many `groups` cannot show that there never is one, so that much doubt remains (Laplace)."""
    doubt = 1 / (groups + 2)
    return (1 - doubt) * shares + doubt / classes
