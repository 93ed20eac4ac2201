"""How each kind of plan is scored and checked. A module has `score` and `violations`."""
