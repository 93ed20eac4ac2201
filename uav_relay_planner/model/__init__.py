"""Scenarios, snapshots and plans, with the evaluator and the check."""
