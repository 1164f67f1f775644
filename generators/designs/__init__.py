"""Perturbations: the changes that a study makes, and the designs that combine them."""
