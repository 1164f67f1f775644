"""What happens round HiGHS: reductions, ceilings, starting plans and the order of work."""
