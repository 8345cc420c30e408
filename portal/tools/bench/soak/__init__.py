"""A long broadcast whose processes are killed again and again."""
