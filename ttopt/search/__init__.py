"""Search methods, and the loop that drives them."""
