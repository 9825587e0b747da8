"""Test and models that find bad lots, bad months and gaps in a table of failures by lot and age."""
