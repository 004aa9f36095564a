"""Folds that keep related rows together, and probabilities that are calibrated on them."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax

from estimators.classify.classifiers import Labels
from estimators.kernel import Floats

FOLDS = 5
_SHARPNESSES = np.geomspace(1e-5, 1e2, 57)


def deal_folds(group_labels: Labels) -> Labels:
    """Returns each group's fold. The groups of each class are dealt in turn, so that every fold learns every class."""
    shuffled = np.random.default_rng(0).permutation(len(group_labels))
    folds = np.empty(len(shuffled), np.int64)
    folds[shuffled[np.argsort(group_labels[shuffled], kind="stable")]] = np.arange(len(shuffled)) % FOLDS
    return folds


def held_out_rows(folds: Labels) -> list[NDArray[np.bool_]]:
    return [folds == fold for fold in np.unique(folds)]


def calibrate(scores: Floats, labels: Labels, groups: int) -> tuple[float, float]:
    """Returns the factor on held-out scores that gives the best probabilities (temperature scaling), and their loss."""
    truth = np.arange(len(labels)), labels
    losses = [-np.log(probabilities(scores, each, groups)[truth]).mean() for each in _SHARPNESSES]
    return float(_SHARPNESSES[np.argmin(losses)]), float(min(losses))


def probabilities(scores: Floats, sharpness: float, groups: int) -> Floats:
    """No error in so many `groups` cannot show that there never is one, so that much doubt remains (Laplace)."""
    doubt = 1 / (groups + 2)
    return np.asarray((1 - doubt) * np.exp(log_softmax(sharpness * scores, axis=1)) + doubt / scores.shape[1])
