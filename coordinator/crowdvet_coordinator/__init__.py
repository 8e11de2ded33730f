"""The physical world of a live fleet, and its REST API. It never decides for a robot."""
