"""Comparing the ways to measure one code on one device, by way of collection and plotting."""
