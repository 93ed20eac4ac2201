# All the traffic that is wanted from now on. Each message replaces the one before, and the scenario's demands.

std_msgs/Header header
Demand[] demands
