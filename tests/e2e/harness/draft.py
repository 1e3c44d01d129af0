"""The formulas of draft-ietf-ippm-responsiveness-08, section 5.3.1, over a result's raw probes."""

import math
from statistics import fmean


def trimmed_mean(values, percent=95):
    """The mean of the lowest `percent` of the values."""
    return fmean(sorted(values)[:math.ceil(len(values) * percent / 100)])


def window_probes(phase, kind):
    """The probes of a kind, "foreign" or "self", from which the phase's figures are made."""
    window = phase["window"]
    return [probe for probe in phase["probes"]
            if probe["kind"] == kind and probe["outcome"] == "ok"
            and window["start_s"] < probe["end_s"] <= window["end_s"]]


def responsiveness(phase, tls, percent=95):
    """The phase's four RPM figures, under the names that they have in a result."""
    def mean_ms(kind, field):
        return trimmed_mean([probe[field] for probe in window_probes(phase, kind)], percent)

    steps = ("tcp_ms", "tls_ms", "http_ms") if tls else ("tcp_ms", "http_ms")
    foreign_ms = fmean(mean_ms("foreign", step) for step in steps)
    self_ms = mean_ms("self", "http_ms")
    return {
        "foreign_rpm": 60000 / foreign_ms,
        "self_rpm": 60000 / self_ms,
        "rpm": fmean([60000 / foreign_ms, 60000 / self_ms]),
        "rpm_mean_delay": 60000 / fmean([foreign_ms, self_ms]),
    }
