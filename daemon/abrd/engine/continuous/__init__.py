"""Continuous EEG from a file, with stimuli whose onsets are known."""
