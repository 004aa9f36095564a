"""Splits a signal into air, entry, steady cut and exit, and finds its level in the air.

Everything works on frames: a revolution of force, or a fraction of a second of power. For forces:

    frames = summarise_frames(forces, bounds)
    contact = ForceZero().update(frames, times_s, expected_force(...))
    phases = PhaseTracker().update(contact.in_cut, contact.load, span_frames)
    net_forces = frames.means - contact.zeros

Each stage is causal and keeps its state between calls, so results do not depend on how frames are batched.
"""
