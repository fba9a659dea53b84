"""The `spectrum` command."""
