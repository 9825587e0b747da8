"""Components, which have no records of their own: their spells follow from those of the machines that hold them."""
