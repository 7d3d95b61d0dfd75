"""A kernel from a capture: poles and zeros if a few will do, or else a measured shape."""

from fri.bench.calibration.calibrating import calibrate

__all__ = ["calibrate"]
