"""The shares by which an import tells a re-export from an addition, and knows when to ask."""

# Withdrawing more than this share of a source's records is asked about: a month's deletions are well below it.
FEW = 0.05
# A file that repeats less than this share of what a source holds over its dates only adds. Late entries that happen to
# look like stored returns stay below it, and a report that was filtered down to it withdraws nothing either way.
LITTLE = 0.2
# Wherever a rule speaks of "most" rows or records, it means more than this share.
MOST = 0.5
# Wherever a rule speaks of "nearly all" rows or records, it means at least this share.
NEARLY_ALL = 0.9
# So many records can be no chance: all of one customer's, say, or all of a file's that look like stored ones.
SEVERAL = 3
# A file's oldest rows may be strays, such as claims that are still open. This share is left out of its usual dates.
STRAYS = 0.05
