"""Which trips could have caught the species."""
