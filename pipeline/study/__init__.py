"""The study: its file, its scenarios, and what may change between runs."""
