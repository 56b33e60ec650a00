"""What a report is made from, and the pieces that it is made of."""
