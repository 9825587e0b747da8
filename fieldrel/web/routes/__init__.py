"""What is not a page: tables, downloads and writes."""
