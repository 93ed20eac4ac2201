"""The mesh node."""
