"""The tracks taken together: which sound, where things are placed, and what is needed."""
