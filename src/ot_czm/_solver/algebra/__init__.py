"""Dense and sparse linear algebra for compiled code, and its calls to C and to Python."""
