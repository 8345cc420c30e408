"""What the commands and the tools share of a terminal: progress, and stopping on signals."""
