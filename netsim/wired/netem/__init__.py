"""Linux netem: its words, its loss models and its queue."""
