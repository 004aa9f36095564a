"""Compiles or loads the signature's kernels, which are otherwise first needed in the second part."""

import numpy as np

from estimators.signature.first_part import lay_out
from estimators.signature.follower import Follower, Tolerances
from estimators.signature.records import STEP, note_moves
from estimators.signature.signature import Signature

FRAME_S = 0.1


def warm_up_signatures() -> None:
    for speed_mm_s in (0.0, 10.0):
        steps = np.zeros(20, STEP)
        steps["time_s"] = FRAME_S * np.arange(len(steps))
        steps["frame_s"], steps["load"], steps["cutting"] = FRAME_S, 1.0, 1.0
        steps["position_mm"][:, 0] = speed_mm_s * steps["time_s"]
        steps["moved_s"] = steps["time_s"] * bool(speed_mm_s)
        note_moves(steps.copy(), np.full(4, np.nan))
        layout = lay_out(steps, is_fine=False)
        assert layout is not None
        tolerances = Tolerances._make([1.0] * len(Tolerances._fields))
        Follower(Signature.of_first_part(layout, gain=1.0), tolerances).follow(steps)
