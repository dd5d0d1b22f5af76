"""Methods compared, their records and the report."""
