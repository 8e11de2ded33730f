"""Offline work: the paper's bounds, the simulators, calibration, sweeps and figures."""
