"""Making labels from tags and from `review`, choosing what to label, and finding wrong labels."""
