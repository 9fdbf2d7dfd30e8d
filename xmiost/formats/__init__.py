"""One reader a format, and the product that xmiost writes."""
