"""From files as agencies keep them to typed tables in the `raw` schema, and analyses checked against them."""
