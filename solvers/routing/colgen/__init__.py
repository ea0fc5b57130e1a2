"""Branch, price and cut over the paths of single trains."""
