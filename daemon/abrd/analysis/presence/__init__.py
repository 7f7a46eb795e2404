"""Is there a response? One test serves sweeps as they arrive and series of stored averages.

`weighing` sets an average against noise, against what may be there (`priors`) and against what
only looks like it (`impostors`). `sweeps` and `series` differ in how they learn the noise.
"""
