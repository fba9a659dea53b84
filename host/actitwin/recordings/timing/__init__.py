"""From timestamps to a rate, and to the place of each row."""
