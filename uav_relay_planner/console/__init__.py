"""The operator's console: a web server for the viewer, and a simulated fleet to practise on."""
