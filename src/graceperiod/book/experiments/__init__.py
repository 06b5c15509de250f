"""Experiments that several notebooks share: rates of regret, worst cases, rivals and penalties."""
