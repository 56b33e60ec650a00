"""All of cpue's input and output. Use it through the `cpue` command: nothing in this package is public."""
