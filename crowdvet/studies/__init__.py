"""Many rounds at once: simulations, sweeps and the paper's figures."""
