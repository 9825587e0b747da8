"""The mirror: it keeps the stored records equal to those of the company's own systems, and can go back."""
