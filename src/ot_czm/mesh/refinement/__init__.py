"""Conforming refinement of any mesh, which keeps its shape and its groups."""
