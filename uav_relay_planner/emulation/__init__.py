"""A mission with real packets: network namespaces, babeld, and a radio channel that follows the true world."""
