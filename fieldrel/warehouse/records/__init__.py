"""Keeps the stored records equal to those of the company's own systems, and can undo each import.

The words used in this folder:

A *delivery* is the checked rows of one file, sheet or query. Its *origin* is its position in the import.

A *source* is the series of files, or the sync, that a record belongs to.

A *kind* is a type of record, such as shipments or events, with a table of its own.

A *draft* is the records as they would be after the import, before any is written.

A *form* is a serial number's normal form, without case, separators or leading zeros.

A *stand-in* is a made-up name in place of a missing serial number.

The *data-through date* is the last day that the records are taken to cover.
"""
