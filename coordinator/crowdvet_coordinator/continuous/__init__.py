"""A simulated fleet without rounds, whose robots run real nodes."""
