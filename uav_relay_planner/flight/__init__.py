"""What the loop, the vehicle and the simulator share: safe paths, claims on airspace, pads, motion and power."""
