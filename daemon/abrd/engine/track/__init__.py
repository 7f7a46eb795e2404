"""One ear and stimulus: its levels, verdicts, search and threshold."""
