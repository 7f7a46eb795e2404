"""The published methods for wave V and the muscle wave."""
