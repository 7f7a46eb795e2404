"""Reading text and writing files safely, for every layer that touches a file."""
