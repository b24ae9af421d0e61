"""Subjective tests: the stimuli, the store of votes, the server, and the analysis of ratings."""
