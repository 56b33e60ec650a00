"""What each command does, from its arguments to what it prints."""
