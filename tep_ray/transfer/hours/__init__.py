"""Many hours of one network, made secure together, and the plants that must run for it."""
