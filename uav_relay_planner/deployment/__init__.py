"""Starting programs on a computer of a real fleet, with its settings."""
