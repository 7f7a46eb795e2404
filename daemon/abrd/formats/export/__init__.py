"""Writes a recording in formats that other tools read."""
