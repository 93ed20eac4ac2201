"""The nodes, a folder for each. They convert and forward, and decide nothing. The modules here start them."""
