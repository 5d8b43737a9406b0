"""Finding a table's words and ruling lines, in the PDF's own text or by OCR."""
