"""Addresses, interfaces, sockets and Twisted's reactor."""
