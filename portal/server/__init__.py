"""The portal itself: its store, its control of the channels on air, its API and its pages."""
