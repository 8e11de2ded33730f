"""One real robot's vetting, with no coordinator. docs/real-robots.md describes it."""
