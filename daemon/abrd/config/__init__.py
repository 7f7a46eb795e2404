"""The configuration, the watch on its file, and keys."""
