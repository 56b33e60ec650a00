"""What every other folder may use: errors, SQL quoting, hashes, safe writes."""
