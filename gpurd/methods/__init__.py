"""The numerical methods in plain numpy: the statement that the compiled kernels are held to."""
