"""A stream becomes RTP packets."""
