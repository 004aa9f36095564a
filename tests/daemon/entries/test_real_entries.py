"""The checks of entries, on real tools."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from daemon.assets.entries.doubts import Expectation
from daemon.assets.entries.load_fall import fall_to_sharp
from daemon.store.history_table import read_history
from estimators.wear import Observation, WearFilter, WearModel


@pytest.mark.parametrize(("name", "found"), [("phm2010", 2), ("vicomtech", 6)])
def test_on_real_tools_only_a_change_is_taken_for_one(real_data, name, found):
    def first_fall_s(rows, start):
        return next(
            filter(None, (fall_to_sharp(rows[:end], None) for end in range(start, len(rows), 10))), None
        )

    lives = list(read_history(real_data / f"wear/{name}.csv").values())
    assert not any(first_fall_s(rows, 10) for rows in lives)
    shares = [
        (
            first_fall_s(
                [*old, *(replace(row, time_s=row.time_s + old[-1].time_s) for row in new[:81])], len(old)
            )
            or 0
        )
        / old[-1].time_s
        for old, new in pairwise(lives)
    ]
    assert list(filter(None, shares)) == [pytest.approx(1, abs=0.01)] * found


@pytest.mark.long
def test_no_real_reading_is_doubted_and_most_slips_are(real_data):
    """Each tool is read about ten times, and tracked by its readings and its type's median life."""
    held = []
    for name, limit_um in {"nasa": 600, "nuaa": 300, "phm2010": 170, "vicomtech": 250}.items():
        lives = read_history(real_data / f"wear/{name}.csv").values()
        model = WearModel.default(limit_um, np.median([rows[-1].time_s for rows in lives]))
        for rows in lives:
            read = [row for row in rows if row.vb_um is not None]
            tracker, last_um = WearFilter(model, limit_um, particles=300), None
            for row in read[:: max(1, len(read) // 10)]:
                tracker.update(Observation(row.time_s, {}, {}))
                estimate_um = tracker.estimate().vb_um
                known = Expectation(limit_um, row.time_s > 0, last_um, estimate_um, last_um is not None)
                held.append([bool(known.doubt(row.vb_um * slip)) for slip in (1, 0.001, 10, 0.1)])
                tracker.update(Observation(row.time_s, {}, {}, last_um := row.vb_um))
    true, millimetres, tenfold, tenth = shares = np.mean(held, axis=0)
    print(len(held), "readings; held as they are, in mm, tenfold and as a tenth:", shares.round(3))
    assert (true, millimetres > 0.9, tenfold > 0.85, tenth > 0.75) == (0, True, True, True)
