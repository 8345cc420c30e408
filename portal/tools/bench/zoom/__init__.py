"""Pan and zoom: its bits, its delay and its frame rate."""
