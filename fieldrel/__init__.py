"""Monthly field reliability. The public Python interface is `fieldrel.stats`; the rest is internal."""
