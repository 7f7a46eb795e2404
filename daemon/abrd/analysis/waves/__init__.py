"""The parts of the wave analysis. `abrd.analysis.waves.marking` puts them together."""
