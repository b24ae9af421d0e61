"""A video becomes a coded stream, with a table of its frames and one of its units."""
