"""What travels between robots and the coordinator, and how. docs/protocol.md specifies it."""
