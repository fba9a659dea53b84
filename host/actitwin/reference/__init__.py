"""Recordings to activity signals, by two routes that share no code with the firmware."""
