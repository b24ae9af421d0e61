"""What sends and receives at the two ends of the links."""
