"""Tests that need no network and no root: views, options and recordings."""
