"""One GLM for zeros and positives together."""
