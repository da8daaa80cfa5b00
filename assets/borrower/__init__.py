"""The borrower line: loans, prices and accounts."""
