"""Compare the settings of a database: what varies in it, and by how much the scores differ."""
