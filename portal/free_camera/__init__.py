"""The free camera, wired together: the broadcaster's studio, the server's endpoint and the window of `govem watch`."""
