"""The order of a run and of a check, whoever starts them."""
