"""Browse a database, and trace a bad score to its cause."""
