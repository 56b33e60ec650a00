"""What an analysis may ask of the statistics, as plain data. The fields' descriptions become the JSON Schema."""
