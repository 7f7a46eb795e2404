"""Files of continuous EEG."""
