"""What is kept on disk: the database, and the tables that users bring."""
