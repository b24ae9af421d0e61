"""H.264 syntax (ITU-T H.264, clause 7 and annex B): functions of bytes, with no I/O or time."""
