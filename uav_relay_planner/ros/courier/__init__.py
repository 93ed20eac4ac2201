"""The courier node."""
