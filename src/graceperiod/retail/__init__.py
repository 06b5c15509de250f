"""From a file of transactions to an instance, as in section 7."""
