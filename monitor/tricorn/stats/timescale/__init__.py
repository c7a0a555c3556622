"""A reduced Kalman time scale (Greenhall 2003). Phase is in seconds, and time is counted in updates."""
