"""What the columns of a table, and the entries in them, mean."""
