"""Numbers, times and words as people and machines write them."""
