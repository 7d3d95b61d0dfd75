"""Evaluation, verdicts, tables and plots: what the chapters call."""
