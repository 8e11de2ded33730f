"""One round's state, its step loop and rate, and the order of the rounds."""
