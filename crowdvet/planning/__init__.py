"""How long vetting takes: the paper's bounds, calibration, and the choice of a window."""
