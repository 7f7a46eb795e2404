"""From amplifier readings to labelled sweeps: matching, filter, epochs and rejection."""
