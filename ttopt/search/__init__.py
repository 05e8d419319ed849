"""Search methods, the lower bound, and the loop that drives them."""
