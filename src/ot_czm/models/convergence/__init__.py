"""Measuring the discretisation error of a model, and refining its mesh to a tolerance."""
