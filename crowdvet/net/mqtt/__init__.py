"""The parts of `link.Link`: the socket, the MQTT client on it, and the check of a size limit."""
