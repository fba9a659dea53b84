"""Chip drivers. Each is handed its bus."""
