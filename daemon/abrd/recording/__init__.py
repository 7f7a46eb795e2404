"""abrd's own recordings: the journal, its readers, and reviews."""
