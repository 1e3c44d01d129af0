"""Tunnels that a program runs, from the client to the second router. Each takes all of IPv4."""

from .lab import CLIENT_V4, SERVER_V4, link_addresses
from .process import wait_until

DEVICE = "vpn"
FAR_END = link_addresses(0)[1][0]
INSIDE = ("10.8.0.2", "10.8.0.1")  # the client's address, and the router's


def _use(lab, congctl):
    lab.client.configure("ip", f"route add {SERVER_V4} dev {DEVICE} congctl {congctl}")
    wait_until(lambda: lab.client.run("ping", "-c", 1, "-W", 1, SERVER_V4, check=False).status == 0,
               "the tunnel to carry a ping")


def openvpn(lab, congctl, *client_options, tcp=False):
    """With no cipher, so that it costs little CPU."""
    def start(host, addresses, role, *options):
        return host.start("openvpn", "--log", "/dev/stderr", "--dev-type", "tun", "--dev", DEVICE,
                          "--tun-mtu", 1400, "--cipher", "none", "--auth", "none",
                          "--ifconfig", *addresses, "--proto", f"tcp4-{role}" if tcp else "udp4",
                          *options)

    start(lab.routers[1], INSIDE[::-1], "server").wait_for_stderr("Listening|link local")
    start(lab.client, INSIDE, "client", "--remote", FAR_END, *client_options
          ).wait_for_stderr("link remote")
    _use(lab, congctl)


def wireguard_go(lab, congctl):
    hosts = (lab.client, lab.routers[1])
    for host in hosts:
        host.run("sh", "-ec", f"wg genkey | tee {host.name}.key | wg pubkey >{host.name}.pub")
    for host, peer, address, endpoint in zip(hosts, hosts[::-1], INSIDE, (FAR_END, CLIENT_V4)):
        host.run("mount", "-t", "tmpfs", "none", "/run")  # for its control socket
        host.start("wireguard-go", "--foreground", DEVICE).wait_until(
            lambda: host.run("wg", "show", DEVICE, check=False).status == 0, "its device")
        host.run("wg", "set", DEVICE, "listen-port", 51820, "private-key", f"{host.name}.key",
                 "peer", (lab.directory / f"{peer.name}.pub").read_text().strip(),
                 "endpoint", f"{endpoint}:51820", "allowed-ips", "0.0.0.0/0")
        host.configure("ip", f"address add {address}/24 dev {DEVICE}", f"link set {DEVICE} up")
    _use(lab, congctl)
