"""Charts in any layout are unfolded into cells, and folded into one layout: ship period by calendar period."""
