"""The forward analysis (QCP and CCP), and the queries on it."""
