"""The simulator node, and the other nodes that stand in for a real fleet."""
