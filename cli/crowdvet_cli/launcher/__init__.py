"""`crowdvet up`: a whole fleet on this machine."""
