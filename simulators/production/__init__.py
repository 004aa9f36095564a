"""A virtual production machine, as its control and its drives report it. See docs/simulator.md."""

from simulators.production.machine import ProductionMachine
from simulators.production.program import Drive, Job, LoadFault, Move, Operation
from simulators.production.scenarios import JOBS

__all__ = ["JOBS", "Drive", "Job", "LoadFault", "Move", "Operation", "ProductionMachine"]
