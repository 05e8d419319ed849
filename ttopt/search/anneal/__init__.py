"""The one local search: simulated annealing of plans, with a file for each move."""
