"""PSS/E's contingency lists (`.con`) and the subsystems (`.sub`) that they draw on."""
