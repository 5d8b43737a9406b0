"""Pages that no public set has, typeset by Typst with exact boxes, for the base model alone."""
