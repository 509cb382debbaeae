"""A year of a plan as PSS/E's files: RAW, DYR and `.con`."""
