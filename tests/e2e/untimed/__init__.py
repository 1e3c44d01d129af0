"""Tests that need a lab, and whose outcome does not depend on the speed of the machine."""
