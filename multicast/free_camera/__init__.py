"""The free camera's protocol, free of I/O: what observers, the server and the publisher tell each other, and when."""
