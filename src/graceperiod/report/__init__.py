"""The notebooks' helpers, and the programs that execute them."""
