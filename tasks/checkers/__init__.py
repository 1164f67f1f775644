"""What a plan earns, worked out with no code from the formulations."""
