"""States between the increments of a solved history, without the mesh-induced oscillation."""
