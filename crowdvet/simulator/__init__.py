"""Offline rounds: the stepwise definition, the compiled kernels, trials and trace replay."""
