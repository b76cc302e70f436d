"""What a rewrite costs and saves: budgets, calibration, estimates and policies."""
