"""Upper bounds on OPT, each from a relaxation of the problem."""
