"""What people add beside the records: accounts, notes, layouts, uploads and the log of writes."""
