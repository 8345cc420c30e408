"""Plain twins of the H.264 kernels: each clause of the standard done a sample or a bit at a time."""
