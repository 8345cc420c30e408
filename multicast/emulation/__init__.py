"""Emulated mobile links between network namespaces."""
