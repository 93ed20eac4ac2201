"""The UAVs: who can be commanded, their batteries and handovers, and their goals."""
