"""`doctor` reports this machine as it is, with a fix for each gap."""

from harness import nqtrace
from harness.lab import SERVER_V6

HOOKS = ("net_dev_queue", "net_dev_start_xmit", "tcp_probe", "qdisc_dequeue")


def doctor(lab, *args, **options):
    report = nqtrace.parse(nqtrace.call(lab, "doctor", "--json", *args, **options).stdout)
    assert all(check["ok"] == (check["fix"] is None) for check in report["checks"])
    return report["trace_source"], {check["name"]: check for check in report["checks"]}


def test_root_gets_every_hook(lab):
    source, checks = doctor(lab)

    assert source == "ebpf"
    assert all(checks[name]["ok"] for name in ("kernel", "BTF", "privileges", *HOOKS))
    assert lab.client.run("uname", "-r").stdout.strip() in checks["kernel"]["found"]
    assert "cubic" in checks["congestion control"]["found"]


def test_an_ordinary_user_is_told_how_to_get_ebpf(lab):
    source, checks = doctor(lab, as_nobody=True)

    assert source == "timestamps" and not any(checks[hook]["ok"] for hook in HOOKS)
    assert "setcap cap_bpf,cap_perfmon" in checks["privileges"]["fix"]


def test_a_kernel_without_btf_is_named_and_the_test_falls_back(lab):
    lab.client.run("mount", "-t", "tmpfs", "none", "/sys/kernel/btf")

    source, checks = doctor(lab)
    result = nqtrace.demo(lab, "--duration", 0.5)

    assert source == result["trace"]["source"] == "timestamps"
    assert "CONFIG_DEBUG_INFO_BTF" in checks["BTF"]["fix"] and "BTF" in result["trace"]["reason"]


def test_it_follows_the_ecn_setting_and_the_routes_qdisc(lab):
    assert "tcp_ecn=1" in doctor(lab)[1]["ECN"]["fix"]
    lab.client.sysctl("net.ipv4.tcp_ecn", 1)
    lab.shape(at=["client"])
    shaper = lab.client.run("tc", "qdisc", "show", "dev", "eth0").stdout.split()[2]

    for address in ((), (SERVER_V6,)):
        _, checks = doctor(lab, *address)
        assert checks["ECN"]["ok"]
        assert checks["route"]["found"] == "eth0, with qdisc tbf"
        assert f"dev eth0 parent {shaper}1 fq_codel" in checks["route"]["fix"]


def test_it_offers_accurate_ecn_only_if_the_kernel_takes_the_setting(lab):
    setting = "/proc/sys/net/ipv4/tcp_ecn"
    before = lab.client.run("cat", setting).stdout
    offered = doctor(lab)[1].get("Accurate ECN")
    assert lab.client.run("cat", setting).stdout == before

    taken = lab.client.run("sh", "-c", f"echo 3 >{setting}; cat {setting}").stdout.strip() == "3"

    assert bool(offered and "tcp_ecn=3" in offered["fix"]) == taken
