"""Linear algebra and optimisers, which know nothing of years or indices.

The notation is that of docs/methods.md#laplace-approximation. A name `by_x` holds a derivative with respect to x.
"""
