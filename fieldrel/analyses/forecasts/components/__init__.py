"""What a forecast needs for components: their products, their other uses, and their renewal."""
