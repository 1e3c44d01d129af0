"""What the files of one name in offline/, untimed/ and timed/ share."""
