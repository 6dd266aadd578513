"""From samples to findings: the pipeline, the pre-ride check, strokes, the fit table and comparisons."""
