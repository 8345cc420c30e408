"""The free camera: the spacing of its references, and what its observers cost."""
