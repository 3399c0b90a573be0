"""The stored format, and all migration from older ones."""
