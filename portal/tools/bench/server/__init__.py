"""The portal under load, and after SIGKILL."""
