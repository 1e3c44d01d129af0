/* One run: the verdict, then the evidence for it. */

function verdictCard(result, phase) {
    const owner = OWNERS.get(phase.verdict?.owner);
    const [reason, ...account] = (phase.verdict_reason ?? "There is no verdict.").split(/(?<=\.) (?=[A-Z])/);
    const card = el(
        "section.card",
        el("div.kicker", [directionLabel(phase.direction), owner?.label].filter(Boolean).join(" · ")),
        el("h1", prose(phase.verdict?.summary ?? reason)),
        el("p", prose(phase.verdict ? phase.verdict.advice : account.join(" "))),
        el("div.figures",
           figure("Responsiveness",
                  known(phase.rpm) ? `${rpmText(phase.rpm, phase.rpm_interval)}, ${phase.class}` : NOT_MEASURED,
                  known(phase.rpm) ? [rpmRange(phase.rpm, phase.rpm_interval), `${phase.confidence?.responsiveness} confidence`]
                      .filter(Boolean).join(", ") : phase.rpm_reason),
           ["down", "up"].map(way => [way, "both"].includes(phase.direction) &&
               figure(directionLabel(way), FORMAT.bps(phase.goodput_bps?.[way]),
                      [`${phase.confidence?.goodput} confidence`,
                       phase.ack_bps?.[way] > phase.ack_bps?.[way === "up" ? "down" : "up"] && phase.goodput_note]
                          .filter(Boolean).join("; "))),
           figure("Idle latency", FORMAT.ms(result.idle?.latency_ms)),
           known(phase.jitter_ms) && figure("Jitter", FORMAT.ms(phase.jitter_ms), `${FORMAT.ms(result.idle?.jitter_ms)} idle`),
           ["down", "up"].map(way => lossFigure(phase, way)).filter(Boolean).map(texts => figure(...texts))),
        ["down", "up"].map(direction => phase.one_connection?.[direction]?.summary).filter(Boolean)
            .map(summary => el("p", el("b", "One connection: "), prose(summary))));
    return owner ? styled(card, {"--accent": paint(owner.colour)}) : card;
}

function ingressNote(phase) {
    const waits = LANES.filter(({key}) => phase.breakdown[key]?.ingress_ms >= 0.05)
        .map(({key, label}) => `${FORMAT.ms(phase.breakdown[key].ingress_ms)} ${label.toLowerCase()}`);
    return waits.length > 0 &&
        el("p.dim", `The qdisc stage includes this machine's ingress shaper (ifb): ${waits.join(", ")}.`);
}

function serverTable(result, phase) {
    const lanes = LANES.filter(({key}) => phase.breakdown[key]?.parts_ms?.server);
    return Boolean(result.server_trace?.source) && lanes.length > 0 && table(
        ["in the server", ...NAMES.serverParts.map(part => part.label)],
        lanes.map(({key, label}) => tableRow(
            [label, ...NAMES.serverParts.map(part => FORMAT.ms(phase.breakdown[key].parts_ms.server[part.key]))])));
}

function meanBars(result, phase) {
    const bars = LANES.filter(({key}) => phase.breakdown?.[key]).map(lane => {
        const means = phase.breakdown[lane.key];
        return {label: lane.label, note: `${means.attributed} of ${means.probes} traced`,
                totalMs: means.total_ms, blamed: phase.verdict?.stage,
                parts: splitDelay(means.stages_ms, means.total_ms, means.network_base_ms)};
    });
    if (!bars.length)
        return el("p.dim", prose(`Not measured: ${result.trace?.reason ?? "no probe was traced"}`));
    const fullMs = largest(bars.map(bar => bar.totalMs));
    return [
        bars.map(bar => stageBar({...bar, fullMs})),
        stageLegend(bars.flatMap(bar => bar.parts)),
        ingressNote(phase),
        serverTable(result, phase),
        phase.verdict?.stage && el("p.dim", "The verdict averages these bars: " +
                                            "new connections count for half, busy ones for half."),
    ];
}

function timeCharts(phase, probes) {
    const sockets = list(phase.sockets).map(socket => ({...socket, samples: unpack(socket.samples)}));
    const intervals = list(phase.intervals).filter(interval => known(interval.end_s));
    const fromS = phase.start_s ?? 0;
    const toS = largest([fromS + 0.1, phase.window?.end_s, intervals.at(-1)?.end_s,
                         ...probes.map(probe => probe.start_s)]);
    const timeline = new Timeline([fromS, toS], phase.window);
    return [
        el("p.dim", "The shaded part is scored. Point at a chart for values, drag to zoom, " +
                    "double-click to go back. Where probes share a pixel the slowest is drawn."),
        phase.thinned?.summary && el("p.dim", phase.thinned.summary),
        directionLegend(phase),
        goodputChart(timeline, intervals),
        probeCharts(timeline, probes, phase.base_rtt_ms),
        el("h2", "A line for each socket"),
        directionLegend(phase),
        socketCharts(timeline, phase, sockets),
    ];
}

function idleAgainstLoaded(result, phase, probes) {
    const {start_s, end_s} = phase.window ?? {};
    const scored = probes.filter(probe => probe.outcome === "ok" && probe.end_s > start_s && probe.end_s <= end_s);
    return [
        el("p.dim", "The probes that ended in the scored part, on a logarithmic axis, and their median."),
        distribution([
            {label: "Idle", note: "TCP handshake", colour: "unseen", values: list(result.idle?.samples_ms)},
            {label: "Loaded", note: "TCP handshake", colour: "up", values: scored.map(probe => probe.tcp_ms)},
            ...LANES.map(lane => ({
                label: lane.label, note: "loaded, request", colour: "up",
                values: scored.filter(probe => probe.lane === lane.key).map(probe => probe.http_ms),
            })),
        ]),
    ];
}

function settingText(value) {
    if (!Array.isArray(value))
        return typeof value === "object" ? String(value.library) : String(value);
    return value.filter(device => device && device.role !== "possible")
        .map(device => device.above ? `${device.name} (${device.role}, of ${device.above})` : device.name).join(", ");
}

function settings(result) {
    const rows = ["parameters", "trace", "server_trace", "path"].flatMap(group => Object.entries(result[group] ?? {})
        .filter(([, value]) => value !== null)
        .map(([key, value]) => tableRow([`${group}.${key}`, settingText(value)])));
    return el("details.words", el("summary", "How it was measured"),
              table(["setting", "value"], [tableRow(["nqtrace", result.nqtrace]), rows]));
}

VIEWS.set("phases", result => {
    const phases = list(result.phases), started = new Date(1000 * result.started_unix_s);
    const title = (phase, text) =>
        el("h2", phases.length > 1 ? `${directionLabel(phase.direction)}: ${text.replace(/^[A-Z](?=[a-z])/, c => c.toLowerCase())}` : text);
    const sections = (text, make) => phases.map(phase => {
        const content = make(phase);
        return content.length > 0 && [title(phase, text), content];
    });
    return [
        masthead(result.label, subject(result), started > 0 && started.toISOString().replace(/T(.*)\..*/, " $1 UTC")),
        failure(result, phases.length > 0),
        phases.map(phase => verdictCard(result, phase)),
        notices(result.warnings),
        phases.map(phase => list(phase.findings).length > 0 && [title(phase, "Findings"), findingsTable(phase)]),
        sections("The path to the target", pathSection),
        sections("L4S", l4sSection),
        phases.map(phase => [title(phase, "Where a request's time goes, on average"), meanBars(result, phase)]),
        phases.map(phase => {
            const probes = unpack(phase.probes);
            return [title(phase, "Over time"), timeCharts(phase, probes),
                    title(phase, "Idle against loaded"), idleAgainstLoaded(result, phase, probes)];
        }),
        settings(result),
    ];
});
