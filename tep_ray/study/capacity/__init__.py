"""How many MW a bus can take."""
