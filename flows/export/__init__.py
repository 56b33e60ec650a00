"""Inputs for assessment models, and the rule that keeps confidential figures out of all that is shared."""
