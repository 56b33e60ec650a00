"""Read trips and catch records as the checks of the data take them."""
