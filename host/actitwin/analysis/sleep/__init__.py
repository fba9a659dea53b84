"""The ways to tell sleep from waking."""
