"""The periods along the edges of a chart: their labels, their length and their place in the calendar."""
