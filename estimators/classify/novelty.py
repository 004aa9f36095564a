"""Tells features that are unlike all that were learned."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from estimators.classify.classifiers import Labels, standardisation
from estimators.classify.held_out import held_out_rows
from estimators.kernel import Floats

MOST_DIRECTIONS = 12
LEAST_SD = 0.1  # in any direction, of standardised features
USUAL_SHARE = 0.99


@dataclass(frozen=True)
class Novelty:
    """The Mahalanobis distance under probabilistic PCA. `sds` are those of the `directions`, then that of the rest."""

    mean: Floats
    scale: Floats
    directions: Floats
    sds: Floats
    limit: float = np.inf

    def distances(self, features: Floats) -> Floats:
        rows = (features - self.mean) / self.scale
        along = rows @ self.directions.T
        across = ((rows - along @ self.directions) ** 2).sum(axis=1)
        return np.asarray(np.sqrt(((along / self.sds[:-1]) ** 2).sum(axis=1) + across / self.sds[-1] ** 2))

    def to_dict(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        mean, scale, directions, sds = (
            np.array(content[key], np.float64) for key in ("mean", "scale", "directions", "sds")
        )
        return cls(mean, scale, directions, sds, float(content["limit"]))


def learn_novelty(features: Floats, folds: Labels, margin: float) -> Novelty:
    """The limit is `margin` times the distance that rows reach which were held out."""
    distances = np.concatenate(
        [_fit(features[~out]).distances(features[out]) for out in held_out_rows(folds)]
    )
    return replace(_fit(features), limit=margin * max(float(np.quantile(distances, USUAL_SHARE)), 1.0))


def _fit(features: Floats) -> Novelty:
    mean, scale = standardisation(features)
    rows = (features - mean) / scale
    variances, directions = np.linalg.eigh(rows.T @ rows / len(rows))
    variances, kept = np.maximum(variances[::-1], 0.0), min(MOST_DIRECTIONS, len(variances))
    rest = variances[kept:].mean() if kept < len(variances) else 0.0
    sds = np.maximum(np.sqrt(np.r_[variances[:kept], rest]), LEAST_SD)
    return Novelty(mean, scale, directions.T[::-1][:kept].round(6), sds)
