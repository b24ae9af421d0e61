"""How the shipped models are fitted: the files that `calibrate` writes."""
