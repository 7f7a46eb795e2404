"""Work that needs no daemon: replays of tables and EEG, and cohorts."""
