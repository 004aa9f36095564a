"""Checks a stated radial depth against the one that the force shows, in a window now and then."""

import math
from collections import deque
from statistics import median

from daemon.channels.windows import Windows
from daemon.config.signals import ForceConfig
from daemon.core.cut import Cut
from daemon.core.same_cut import like_force
from estimators.force import Cutter, FrequencyResponse
from estimators.force.identify.identifier import KNOWN_HEADING_SD_RAD, EngagementIdentifier, bare_hints
from estimators.force.identify.records import Verdict

CHECK_EVERY_S, DOUBT_EVERY_S = 4.0, 0.4  # while all is well, and while it is not
FIRST_MISFITS = 3
LASTING_CHECKS, CONFIRMING_CHECKS = 6, 3
# A depth is another one if it is off by this share of the diameter, beyond twice its standard deviation.
OTHER_SHARE = 0.06


class DepthCheck:
    """Each window is identified on its own, because the stated axial depth may be wrong too.

    The rubbing of a badly worn edge then looks like a wider cut. Wear comes gradually, so a depth that the force has
    confirmed stands until the windows stop fitting.
    """

    def __init__(
        self, cutter: Cutter, force: ForceConfig, rate_hz: float, response: FrequencyResponse | None
    ) -> None:
        self._identifier = EngagementIdentifier(
            cutter, rate_hz, math.inf, measures_z=bool(force.z), response=response, finds_runout=False
        )
        self._diameter_mm, self._revolutions = cutter.diameter_mm, force.window_revolutions
        self._other_depths_mm: deque[float] = deque(maxlen=LASTING_CHECKS)  # of the latest checks in a row
        self._cut: Cut | None = None
        self._checked_s = -math.inf
        self._agreements = deque[Cut](maxlen=16 * CONFIRMING_CHECKS)

    @property
    def found_mm(self) -> float | None:
        """The depth that the latest checks have shown, unless that is the stated one."""
        return median(self._other_depths_mm) if self._other_depths_mm else None

    @property
    def lastingly_disagrees(self) -> bool:
        return len(self._other_depths_mm) == LASTING_CHECKS

    def update(self, windows: Windows, index: int, misfits: int) -> None:
        """`misfits` counts the windows in a row, up to this one, that did not fit the stated cut."""
        cut, time_s = windows.cut, windows.times_s.item(index)
        if misfits >= FIRST_MISFITS:
            self._agreements.clear()
        every_s = DOUBT_EVERY_S if misfits or self._other_depths_mm else CHECK_EVERY_S
        if time_s < self._checked_s + every_s and not 0 < misfits <= FIRST_MISFITS:
            return
        if not (cut.sizes and cut.radial_depth_mm):
            return
        if self._cut and not like_force(cut, self._cut):
            self._other_depths_mm.clear()
        self._cut, self._checked_s, rows = cut, time_s, slice(index, index + 1)
        if sum(like_force(cut, each) for each in self._agreements) >= CONFIRMING_CHECKS:
            return
        hints = bare_hints(1, cut.sizes[0])
        if cut.states_feed_direction:
            hints["heading_rad"], hints["heading_sd"] = (
                math.radians(cut.feed_direction_deg),
                KNOWN_HEADING_SD_RAD,
            )
        self._identifier.restart()
        window = windows.forces, windows.bounds[rows] - windows.first_sample, windows.zeros[rows]
        found = self._identifier.identify(
            *window, hints, cut.sizes[1], revolutions=self._revolutions, stepover=cut.stepover
        )
        if found.windows["verdict"][0] == Verdict.FITS:
            depth_mm, sd_mm = found.radial_depths_mm.item(), found.radial_depth_sds_mm.item()
            if abs(depth_mm - cut.radial_depth_mm) > OTHER_SHARE * self._diameter_mm + 2 * sd_mm:
                self._other_depths_mm.append(depth_mm)
            else:
                self._other_depths_mm.clear()
                self._agreements.append(cut)
