"""The printed report: one page for each recording."""
