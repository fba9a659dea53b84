"""From the rows that a reader collected to a recording."""
