"""Links with no radio: Linux's qdiscs, a bottleneck, recorded capacities, and two for experiments."""
