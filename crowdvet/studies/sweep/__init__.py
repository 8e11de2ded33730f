"""A grid of scenarios, each simulated: `grid` lays it out, `run` plays it, `journal` resumes it."""
