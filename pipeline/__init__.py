"""The study file, the run that joins the other packages, and the command line."""
