"""The `cuda` and `opencl` backends: one set of engines and kernels over two thin drivers."""
