"""From a request to an exam's settings: batteries, corrections and caps."""
