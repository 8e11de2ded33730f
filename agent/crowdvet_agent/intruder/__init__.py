"""A malicious robot's code. A legitimate robot's process never imports it."""
