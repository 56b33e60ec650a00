"""The ways from prepared rows to an index. `fitting` chooses among them."""
