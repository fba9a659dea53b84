"""What every part needs and none owns: files, text, time zones, progress, batches and compilation."""
