"""Users' text: cells, labels, units and file names."""
