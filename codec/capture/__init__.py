"""Packet captures: files, flows, and the H.264 that they carry."""
