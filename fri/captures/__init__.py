"""The long record and calibration."""
