"""What the terminal shows. Results go to stdout; progress and problems go to stderr."""
