"""The judge of security: contingencies, the steady state and simulation, against limits and exceptions."""
