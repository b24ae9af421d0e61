"""Packet captures. The data goes through files, network, flows and frames, in that order."""
