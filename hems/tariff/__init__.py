"""Prices: fetching and keeping them, estimating those not yet published, and the retail formula."""
