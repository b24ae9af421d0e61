"""A flow's packets become coded units, frames and a stream."""
