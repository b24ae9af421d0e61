"""Packet captures, read in this order: files, network, flows and frames."""
