"""Speed, memory and quality beside peers and targets. `make bench` runs them; docs/results.md holds the figures."""
