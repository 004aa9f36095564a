"""Splits a signal into air, entry, steady cut and exit, and finds its level in the air.

Everything works on frames: a revolution of force, or a fraction of a second of power. For forces:

    frames = summarise_frames(forces, edges)
    contact = ForceZero().update(frames, times_s, expected_force(...))
    phases = PhaseTracker().update(contact.in_cut, contact.load, span_frames)
    net_forces = frames.means - contact.zeros

Each stage is causal and keeps its state between calls, so results do not depend on how frames are batched.
"""

from estimators.segmentation.expectation import ExpectedForce, entry_time_s, expected_force
from estimators.segmentation.force_zero import Contact, ForceZero
from estimators.segmentation.frames import Frames, summarise_frames
from estimators.segmentation.idle_power import IdlePower
from estimators.segmentation.phases import Phase, PhaseTracker, plateau_frames

__all__ = [
    "Contact",
    "ExpectedForce",
    "ForceZero",
    "Frames",
    "IdlePower",
    "Phase",
    "PhaseTracker",
    "entry_time_s",
    "expected_force",
    "plateau_frames",
    "summarise_frames",
]
