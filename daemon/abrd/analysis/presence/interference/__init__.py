"""What is locked to the stimulus without being a response."""
