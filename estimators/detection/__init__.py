"""Detectors of breakage, chipping, overload and faulty signals. See docs/alarms.md."""

from estimators.detection.breakage import Breakage, BreakageWatch, LostToothWatch
from estimators.detection.chipping import ChippingWatch, PublishedChippingWatch, WindowFeatures
from estimators.detection.cusum import SelfStartingCusum, cusum_run_length, cusum_threshold
from estimators.detection.growing_map import GrowingMap
from estimators.detection.level import Change, LevelGate
from estimators.detection.load_limits import LoadLimits, Verdict, Visit
from estimators.detection.overload import OverloadWatch
from estimators.detection.profiles import Profiles, profile_revolutions
from estimators.detection.signal_check import Fault, SignalCheck

__all__ = [
    "Breakage",
    "BreakageWatch",
    "Change",
    "ChippingWatch",
    "Fault",
    "GrowingMap",
    "LevelGate",
    "LoadLimits",
    "LostToothWatch",
    "OverloadWatch",
    "Profiles",
    "PublishedChippingWatch",
    "SelfStartingCusum",
    "SignalCheck",
    "Verdict",
    "Visit",
    "WindowFeatures",
    "cusum_run_length",
    "cusum_threshold",
    "profile_revolutions",
]
