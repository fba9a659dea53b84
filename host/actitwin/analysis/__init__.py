"""The published analyses."""
