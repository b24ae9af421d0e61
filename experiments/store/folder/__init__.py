"""The files in a database's folder, each with what reads it."""
