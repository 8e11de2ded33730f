"""One module for each command.

`crowdvet --help` imports all of them, so each imports what is heavy inside its function.
"""
