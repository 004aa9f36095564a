"""Detectors of breakage, chipping, overload and faulty signals. See docs/alarms.md."""
