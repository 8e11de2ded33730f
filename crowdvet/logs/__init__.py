"""Vetting a recorded log of readings."""
