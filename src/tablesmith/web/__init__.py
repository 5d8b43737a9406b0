"""`serve` and `review`: two small web applications, and what they share."""
