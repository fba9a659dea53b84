"""The emulated actigraph."""
