"""Free viewpoint: reference views, where to place them, how to pack them, and new views out of them."""
