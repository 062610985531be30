"""The linear systems of a quasi-static analysis: statically condensed, or sparse."""
