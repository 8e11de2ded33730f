"""`crowdvet monitor`: the API and the dashboard for a fleet of real nodes."""
