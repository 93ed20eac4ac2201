"""The nodes. They convert and forward, and decide nothing."""
