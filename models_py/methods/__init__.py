"""The methods that make an index of prepared rows, as in docs/methods.md. `fitting` chooses among them."""
