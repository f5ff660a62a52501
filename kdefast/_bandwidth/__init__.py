"""From checked samples to a bandwidth: the rules of thumb and the selectors."""
