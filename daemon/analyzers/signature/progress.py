"""The load of the part that is being made, over its signature's band."""

from typing import Any

import numpy as np

from daemon.analyzers.signature.bands import band_of, thinned_starts
from daemon.analyzers.signature.findings import rounded
from daemon.analyzers.signature.visit import Visit
from daemon.core.signature_facts import SignatureKey
from daemon.core.signature_messages import LiveSignature
from estimators.signature.records import ON_PATH

POINTS = 150
EVERY_S = 1.0


class Progress:
    """It follows one visit along one signature, and adds up only the steps that are new."""

    def __init__(self, visit: Visit, key: SignatureKey, learning_parts: int) -> None:
        self.visit, self.key, signature = visit, key, visit.followers[key].signature
        self._band: dict[str, Any] = dict(band_of(key, signature, POINTS)) | {
            "learning_parts": learning_parts
        }
        self._starts = thinned_starts(signature, POINTS)
        self._sums, self._counts = np.zeros((2, len(self._starts)))
        self._taken = 0

    def message(self, time_s: float) -> LiveSignature:
        places = self.visit.places[self.key].records
        new, self._taken = places[self._taken :], len(places)
        new = new[(new["status"] == ON_PATH) & np.isfinite(new["learned"])]
        points = np.maximum(np.searchsorted(self._starts, new["index"].round(), "right") - 1, 0)
        self._sums += np.bincount(points, new["learned"], len(self._starts))
        self._counts += np.bincount(points, minlength=len(self._starts))
        loads = self._sums / np.where(self._counts, self._counts, np.nan)
        self._band["last"] = rounded(loads)
        return LiveSignature(run_time_s=time_s, tool=self.key.tool, **self._band)
