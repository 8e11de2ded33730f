"""The three ways to talk to a node: JSON Lines, an on-board broker, and Python."""
