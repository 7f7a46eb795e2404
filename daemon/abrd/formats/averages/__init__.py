"""Files of averaged traces, with one module for each recorder."""
