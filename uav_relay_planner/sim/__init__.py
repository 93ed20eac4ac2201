"""Generated cities, mobility and simulated vehicles."""
