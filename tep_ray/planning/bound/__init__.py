"""A lower bound on every plan's investment plus operation, from a relaxation without stability."""
