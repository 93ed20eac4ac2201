"""The papers' experiments and users' own sweeps. A family's module lists its own in `STUDIES`."""
