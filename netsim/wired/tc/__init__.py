"""Pasted `tc` scripts, and the shapers that they set up beside netem."""
