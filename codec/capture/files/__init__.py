"""Capture files, as records of bytes with their times."""
