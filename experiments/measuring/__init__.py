"""Measure videos that users bring: scores, alignment, alarms, and captured transmissions."""
