"""The incremental-iterative solution of a quasi-static analysis with a linear bulk."""
