"""The free camera (free-viewpoint video): where reference views stand, how they are packed, and DIBR from them."""
