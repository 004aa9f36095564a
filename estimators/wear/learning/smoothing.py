"""Particle smoothing: the wear that a finished tool had at each indicator value, given all its readings."""

import math
from dataclasses import dataclass, replace

import numpy as np

from estimators.kernel import Floats
from estimators.wear.learning.records import Record
from estimators.wear.model import WearModel
from estimators.wear.sensors import Response, Sensors
from estimators.wear.tracking.evidence import NO_CHANNEL, READING, Evidence, Records
from estimators.wear.tracking.particles import ParticleSet

_PARTICLES = 300
_MOST_POINTS = 130


@dataclass(frozen=True)
class SmoothedWear:
    """Indicator `points`, as `evidence` lays them out, and the wear at each as a share of the wear scale.

    `variance_um2` is the mean variance of that wear.
    """

    points: Records
    wear_shares: Floats
    variance_um2: float


def smooth_wear(record: Record, model: WearModel, unfitted: tuple[Response, ...], seed: int) -> SmoothedWear:
    """Smooth one tool's wear. `unfitted` gives the indicators' names and scales, and no response yet."""
    model = replace(model, sensors=Sensors(unfitted))
    layout = Evidence(model, capacity=1)
    batches = [layout.points]
    for batch in record.batches:
        batches.append(layout.points_of(batch, batches[-1][-1], progress_per_age=1.0))
    points = np.concatenate(batches[1:])
    readings = points[points["channel"] == READING]
    particle_set = ParticleSet(model, _PARTICLES, seed)
    particle_set.assimilate(readings)
    weights = particle_set.weights

    sensed = points[points["channel"] > READING]
    if len(sensed) > _MOST_POINTS:
        moments = np.unique(sensed["progress"], return_inverse=True)[1]
        sensed = sensed[(moments.max() - moments) % math.ceil(len(sensed) / _MOST_POINTS) == 0]
    places = sensed.copy()
    places["channel"] = NO_CHANNEL
    minus_wear = np.empty((len(places), _PARTICLES))
    particle_set.prior.follow(
        particle_set.paths, particle_set.paths.start.copy(), particle_set.origin, places, minus_wear
    )
    whitener = particle_set.evidence.whitener[: len(readings), : len(readings)]
    pull = whitener.T @ whitener @ particle_set.residuals[: len(readings)]
    shared = np.minimum.outer(sensed["progress"], readings["progress"])
    hidden_um = (model.scatter.start_sd_um**2 + model.scatter.drift_sd_um**2 * shared) @ pull
    sensed["progress"] *= math.exp(weights @ np.log(particle_set.paths.pace))
    wear_um = hidden_um - minus_wear
    mean_um = wear_um @ weights
    variance_um2 = float(((wear_um - mean_um[:, None]) ** 2 @ weights).sum()) / max(len(sensed), 1)
    return SmoothedWear(sensed, np.maximum(mean_um, 0.0) / model.scale_um, variance_um2)
