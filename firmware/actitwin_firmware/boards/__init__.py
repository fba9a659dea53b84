"""Real boards. Nothing else in the firmware imports `machine`."""
