"""The commands, grouped by what they act on. Each loads heavy libraries only when it runs."""
