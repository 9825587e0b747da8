"""Lists of single units, their records, and the corrections that people have made to those."""
