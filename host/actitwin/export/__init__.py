"""Epochs and samples, in the files that other tools want."""
