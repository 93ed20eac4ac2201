"""Who reaches whom, and how well: nodes, links, routes and air time."""
