"""A signature as people see it: the band at the last part's level, along millimetres or seconds."""

import numpy as np

from daemon.analyzers.signature.findings import rounded
from daemon.core.signature_facts import SignatureKey
from daemon.core.signature_messages import Band
from estimators.kernel import Floats
from estimators.signature.records import Along
from estimators.signature.signature import Signature

MOST_POINTS = 300


def band_of(key: SignatureKey, signature: Signature, most_points: int = MOST_POINTS) -> Band:
    bins, gain = signature.bins, signature.gains[-1]
    starts = thinned_starts(signature, most_points)
    places: Floats = signature.step_s * np.arange(len(bins), dtype=np.float64)
    if signature.along is Along.POSITION:
        places = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(bins["position_mm"], axis=0), axis=1))]
    return Band.model_validate(
        {
            "channel": key.channel,
            "program": key.program,
            "along": signature.along.name.lower(),
            "armed": signature.armed,
            "parts": signature.parts,
            "ratio": round(gain, 4),
            "place_unit": "mm" if signature.along is Along.POSITION else "s",
            "place": means_from(places, starts).round(2).tolist(),
            "low": rounded(gain * np.minimum.reduceat(bins["lowest"], starts)),
            "median": rounded(gain * means_from(bins["median"], starts)),
            "high": rounded(gain * np.maximum.reduceat(bins["highest"], starts)),
            "last": rounded(means_from(signature.last, starts)),
        }
    )


def thinned_starts(signature: Signature, most_points: int) -> np.ndarray:
    count = len(signature.bins)
    return np.arange(0, count, -(-count // most_points))


def means_from(values: Floats, starts: np.ndarray) -> Floats:
    return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))
