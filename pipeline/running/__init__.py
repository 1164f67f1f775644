"""The run, which joins a study's scenarios, the workers and the store."""
