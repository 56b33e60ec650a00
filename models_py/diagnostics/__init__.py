"""The result tables of a fit. Each row that rests on some trips says how many vessels made them."""
