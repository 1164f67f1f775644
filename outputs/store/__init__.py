"""The output folder: its format, its one writer, and reading it while that writes."""
