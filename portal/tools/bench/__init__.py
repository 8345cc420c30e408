"""The measurements behind the figures in the docs. Each bench is a module whose `run` returns tables."""
