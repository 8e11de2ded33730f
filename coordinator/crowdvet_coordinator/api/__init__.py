"""The REST API. It reads the fleet and works the operator's controls; no verdict passes through."""
