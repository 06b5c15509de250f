"""Judging policies: audits, worst cases, and the exact price of fairness."""
