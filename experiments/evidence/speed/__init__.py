"""Time and memory, beside our peers: the page that `bench` writes."""
