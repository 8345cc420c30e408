"""Media files and raw media: clips, containers, audio and scaling."""
