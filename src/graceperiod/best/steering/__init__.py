"""Methods that the ledger guards: steering by LP, and first come, first served."""
