"""Diagnoses each cycle of an auxiliary unit."""

from collections.abc import Iterator

from daemon.analyzers.analyzer import Analyzer
from daemon.channels.unit_cycles import UnitCycle
from daemon.config import Config
from daemon.core.results import Context
from daemon.core.unit_messages import Diagnosis
from estimators.errors import ModelError


class UnitDiagnosis(Analyzer[UnitCycle]):
    tier = "slow"
    accepts = (UnitCycle,)

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return bool(config.units)

    def update(self, frames: UnitCycle, context: Context) -> Iterator[Diagnosis]:
        try:
            verdicts = self._config.units[frames.unit].learned.diagnose(frames.values)
        except ModelError as error:
            # A cycle that a start, a stop or an outage has cut is nobody's fault.
            yield Diagnosis(frames.unit, frames.duration_s, {}, str(error) if frames.is_whole else None)
        else:
            yield Diagnosis(
                frames.unit, frames.duration_s, {name: each.probabilities for name, each in verdicts.items()}
            )
