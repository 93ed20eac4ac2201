# Obstacles beside those of the scenario and the map. Each message replaces the one before; an empty one clears them.

std_msgs/Header header
Obstacle[] obstacles
