"""Tests that compare times or rates. CI runs those marked `gate`, and make accuracy runs all."""
