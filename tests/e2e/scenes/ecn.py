"""A client that asks for ECN."""


def request_ecn(lab):
    lab.client.sysctl("net.ipv4.tcp_ecn", 1)
