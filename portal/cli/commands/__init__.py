"""One module for each `govem` command."""
