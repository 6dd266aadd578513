"""The filter at work: its steps, its decisions, its health, and the smoother."""
