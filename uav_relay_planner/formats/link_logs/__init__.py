"""Links that a radio measured, or that are to be predicted: from tables, MAVLink logs and bags."""
