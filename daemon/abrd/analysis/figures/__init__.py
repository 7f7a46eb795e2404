"""The nine averages, Fsp and the q-sample tests."""
