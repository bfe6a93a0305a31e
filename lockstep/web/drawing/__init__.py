"""The panels as SVG. Each is a plain function of a day's `Frame`."""
