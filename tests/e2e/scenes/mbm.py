"""The target of RFC 8337's own example."""

TARGET = ("--rate", "2.5Mbit", "--rtt", "50ms")
