"""Reading plant logs: file → table of cells → channels with clocks → ordered series → evenly sampled log."""
