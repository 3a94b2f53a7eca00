"""All that is drawn. matplotlib is imported only here, and only once a figure is made."""
