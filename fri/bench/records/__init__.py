"""Pulses in one long record."""
