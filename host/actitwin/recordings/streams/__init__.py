"""Reading files of any length in bounded memory."""
