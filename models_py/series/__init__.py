"""What is worked out from finished indices alone: comparisons, and one index from several."""
