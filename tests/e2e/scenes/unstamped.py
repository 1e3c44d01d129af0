"""A test over a device that gives no transmit timestamps."""

from harness import devices

LOAD = ("--inp", 4, "--mnp", 4, "--ptc", 30, "--duration", 3, "--id", 0.5)
LOCAL_SHAPER = "tbf rate 5mbit burst 3028 limit 300000"


def on_the_device(lab):
    devices.unstamped(lab)
    lab.client.configure("tc", f"qdisc add dev mv0 root {LOCAL_SHAPER}")
