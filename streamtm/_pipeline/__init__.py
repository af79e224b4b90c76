"""Joins the five stages into jobs."""
