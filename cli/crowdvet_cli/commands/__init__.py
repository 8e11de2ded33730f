"""One module for each command.

Every robot's process imports all of them, so each imports what is heavy inside its function.
"""
