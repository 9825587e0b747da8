"""Where a part's failures are out of line: in which ship months, segment or calendar months."""
