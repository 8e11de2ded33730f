"""What nodes say of each other, as the coordinator and the monitor both hear and serve it."""
