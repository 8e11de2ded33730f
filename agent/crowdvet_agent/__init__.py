"""One robot's process. Only `intrusion` and `wire_attacks` load anything that knows the truth."""
