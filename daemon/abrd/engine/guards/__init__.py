"""What ends or questions the sound: exposure, the watchdog and the rig's warnings."""
