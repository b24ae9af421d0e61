"""H.264 (ITU-T H.264, clause 7 and annex B), with SVC and RFC 6184. Start at ``codec.py``."""
