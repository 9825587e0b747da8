"""Results as Plotly figures. They are plain dicts, which build many times as fast as graph objects."""
