"""Plans, scenarios and progress as the commands print them."""
