"""Histories as plants export them."""
