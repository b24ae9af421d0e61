"""A cell: its channel, MAC, RLC and schedulers. What a standard fixes is in a folder of its own."""
