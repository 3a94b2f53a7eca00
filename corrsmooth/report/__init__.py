"""A result as a page or a plot: `figures` draws, `text` words the findings, `page` joins them."""
