"""From a box of parts to a checked rig: `abrd init`, `abrd calibrate` and `abrd check`."""
