"""The monthly report: one HTML file, a workbook with its numbers, and the mail that carries them."""
