"""Linear algebra and optimisers. They know nothing of years or indices."""
