"""What the tests on this kernel and those in the guests both use."""
