"""A database as its users have it: rows, sequences, summaries, replays and exports."""
