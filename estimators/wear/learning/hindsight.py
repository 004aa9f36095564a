"""Each tool's indicators beside the wear that it had at the time, as its readings tell in hindsight."""

import math
from dataclasses import dataclass, replace

import numpy as np

from estimators.kernel import Floats
from estimators.wear.learning.records import Record
from estimators.wear.model import WearModel
from estimators.wear.sensors import Response, Sensors
from estimators.wear.tracking.cloud import Cloud
from estimators.wear.tracking.evidence import CHANNEL, NO_CHANNEL, PROGRESS, READING, Evidence

_PARTICLES = 300
_MOST_POINTS = 130


@dataclass(frozen=True)
class Hindsight:
    """Indicator `points`, as `evidence` lays them out, and the wear at each as a share of the wear scale.

    `doubt_um2` is the mean variance of that wear.
    """

    points: Floats
    wear_shares: Floats
    doubt_um2: float


def hindsight(record: Record, model: WearModel, blanks: tuple[Response, ...], seed: int) -> Hindsight:
    """`blanks` name the indicators and their scales, and explain nothing yet."""
    model = replace(model, sensors=Sensors(blanks))
    layout = Evidence(model, capacity=1)
    spells = [layout.points]
    for spell in record.spells:
        spells.append(layout.points_of(spell, spells[-1][-1], progress_per_age=1.0))
    points = np.vstack(spells[1:])
    readings = points[points[:, CHANNEL] == READING]
    cloud = Cloud(model, _PARTICLES, seed)
    cloud.absorb(readings)
    weights = cloud.weights

    sensed = points[points[:, CHANNEL] > READING]
    if len(sensed) > _MOST_POINTS:
        moments = np.unique(sensed[:, PROGRESS], return_inverse=True)[1]
        sensed = sensed[(moments.max() - moments) % math.ceil(len(sensed) / _MOST_POINTS) == 0]
    places = sensed.copy()
    places[:, CHANNEL] = NO_CHANNEL
    minus_wear = np.empty((len(places), _PARTICLES))
    cloud.prior.follow(cloud.paths, cloud.paths.start.copy(), cloud.origin, places, minus_wear)
    whitener = cloud.evidence.whitener[: len(readings), : len(readings)]
    pull = whitener.T @ whitener @ cloud.residuals[: len(readings)]
    shared = np.minimum.outer(sensed[:, PROGRESS], readings[:, PROGRESS])
    unseen_um = (model.scatter.start_sd_um**2 + model.scatter.drift_sd_um**2 * shared) @ pull
    sensed[:, PROGRESS] *= math.exp(weights @ np.log(cloud.paths.pace))
    wear_um = unseen_um - minus_wear
    mean_um = wear_um @ weights
    doubt_um2 = float(((wear_um - mean_um[:, None]) ** 2 @ weights).sum()) / max(len(sensed), 1)
    return Hindsight(sensed, np.maximum(mean_um, 0.0) / model.scale_um, doubt_um2)
