"""802.11a, g and n: rates, airtime, channel errors and contention."""
