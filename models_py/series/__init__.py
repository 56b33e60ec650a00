"""What is worked out from finished indices alone: trends, comparisons, a bridge, and one index from several."""
