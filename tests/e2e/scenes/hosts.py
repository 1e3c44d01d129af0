"""What a result must hold if its probes were traced."""

DISTANCE_MS = 20


def assert_traced(result, source):
    assert result["trace"]["source"] == source
    if source == "ebpf":
        assert result["trace"]["reason"] is None
    probes = [probe for probe in result["phases"][0]["probes"] if probe["outcome"] == "ok"]
    network_ms = [probe["stages_ms"]["network"] for probe in probes if probe["stages_ms"]]
    assert len(network_ms) >= max(10, 0.9 * len(probes))
    assert min(filter(None, network_ms)) >= DISTANCE_MS - 1
