"""From a file of sales to a market: clean the lines, group them, and set the stock."""
