"""What capture costs a game."""
