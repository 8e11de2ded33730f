"""The `crowdvet` command, the local launcher and the embedded broker."""
