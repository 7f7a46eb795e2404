"""Tables of single sweeps."""
