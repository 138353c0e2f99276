"""A first look at a table: each column's figures, and what is odd about it."""
