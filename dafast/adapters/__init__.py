"""Components for other tracking frameworks. Each is imported by name, and needs its extra."""
