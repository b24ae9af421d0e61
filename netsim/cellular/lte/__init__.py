"""What is LTE's own in a cell: the tables of its standard."""
