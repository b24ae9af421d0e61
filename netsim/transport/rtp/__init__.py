"""RTP as WebRTC runs it: repair, pacing and feedback. Both ends know only the packets' sizes."""
