"""Labels without labelling, what to label next, and labels that look wrong."""
