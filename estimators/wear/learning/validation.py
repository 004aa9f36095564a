"""Held-out tools decide how far the indicators are trusted."""

from dataclasses import dataclass, replace

import numpy as np

from estimators.kernel import Floats
from estimators.wear.learning.records import Record
from estimators.wear.model import WearModel
from estimators.wear.tracking.filter import WearFilter

_PARTICLES = 300
TRUSTS = (0.0, 0.25, 1.0)


@dataclass(frozen=True)
class Trial:
    """A tool tracked without its readings: the error, the pinball loss, and the share of readings covered."""

    rmse_um: float
    loss_um: float
    coverage: float


def trial(model: WearModel, record: Record, seed: int) -> Trial:
    wear_filter = WearFilter(model, model.scale_um, seed, _PARTICLES)
    quantiles = []
    for spell in record.spells:
        wear_filter.take(replace(spell, reading_um=None))
        if spell.reading_um is not None:
            quantiles.append(wear_filter.estimate().vb_um)
    errors: Floats = np.array(record.readings_um)[:, None] - quantiles
    slack_um = model.scatter.reading_sd_um / 2
    shares = np.array([0.05, 0.5, 0.95])
    return Trial(
        rmse_um=float(np.sqrt(np.mean(errors[:, 1] ** 2))),
        loss_um=float(np.maximum(shares * errors, (shares - 1) * errors).sum(axis=1).mean()),
        coverage=float(np.mean((errors[:, 0] >= -slack_um) & (errors[:, 2] <= slack_um))),
    )


def trusting(model: WearModel, trust: float) -> WearModel:
    return replace(model, sensors=replace(model.sensors, trust=trust))
