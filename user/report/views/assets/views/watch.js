/* Other programs' sockets: the findings, each process's waits, and the worst sockets. */

/* global VIEWS, el, list, known, table, tableRow, failure, masthead, notices, prose, styled, paint, heading */
/* global FORMAT, NAMES, OWNERS, findingsTable, streamBars */

const WATCH_STAGES = NAMES.watchStages.map(({key}) => key);
const WATCH_BARS = 12;

const watchName = row => row.comm ?? "(unknown)";
const watchLowat = row => known(row.lowat_bytes) ? FORMAT.bytes(row.lowat_bytes) : "none";

function watchCell(row, key) {
    const leastMs = row.stages_at_least_ms?.[key], spread = row.percentiles_ms?.[key];
    if (known(leastMs))
        return `at least ${FORMAT.ms(leastMs)}`;
    if (!known(row.stages_ms?.[key]))
        return Object.assign(el("span.dim", "–"), {title: row.stages_reason?.[key] ?? ""});
    return [FORMAT.ms(row.stages_ms[key]), el("small", `p99 ${FORMAT.ms(spread?.p99)}`)];
}

function watchCard(doc, finding) {
    const count = doc.socket_counts?.followed ?? list(doc.sockets).length;
    return styled(el(
        "section.card",
        el("div.kicker", `${count} socket${count === 1 ? "" : "s"} in ${FORMAT.seconds(Math.round(doc.duration_s))}`),
        el("h1", finding ? prose(finding.evidence) : count ? "No finding" : "No TCP connection passed the filter"),
        finding && el("p", prose(finding.advice)),
    ), {"--accent": paint(OWNERS.get(finding?.owner)?.colour ?? "unseen")});
}

function processBar(process) {
    const stuck = WATCH_STAGES.some(key => known(process.stages_at_least_ms?.[key]));
    return {label: watchName(process), note: stuck ? "at least" : null,
            ms: Object.fromEntries(WATCH_STAGES.map(key => [
                key, process.stages_ms?.[key] ?? process.stages_at_least_ms?.[key]]))};
}

function watchTables(processes, sockets) {
    const titles = ["sent", "received", ...NAMES.watchStages.map(({label}) => label)];
    const figures = row => [FORMAT.bps(row.sent_bps), FORMAT.bps(row.received_bps),
                            ...WATCH_STAGES.map(key => watchCell(row, key))];
    const senders = processes.filter(process => known(process.stages_ms?.send_buffer));
    return [
        heading("h2", "Processes", "means over bytes; point at a dash for its reason"),
        table(["name", "sockets", ...titles], processes.map(
            process => tableRow([watchName(process), FORMAT.count(process.socket_count), ...figures(process)]))),
        senders.length > 0 && [
            el("h3", "What the send buffer waits for"),
            table(["name", "lowat", ...NAMES.watchParts.map(({label}) => label)], senders.map(process => tableRow([
                watchName(process), watchLowat(process),
                ...NAMES.watchParts.map(({key}) => FORMAT.ms(process.parts_ms?.send_buffer?.[key]))])))],
        heading("h2", "Sockets", "the worst first"),
        table(["socket", ...titles, "RTT", "resent"], sockets.map(socket => tableRow([
            [`${watchName(socket)} ${socket.pid ?? ""}`, el("small", `${socket.local} to ${socket.remote}`),
             el("small", `${socket.cc}, lowat ${watchLowat(socket)}`)],
            ...figures(socket), [FORMAT.ms(socket.rtt_ms), el("small", `cwnd ${FORMAT.count(socket.cwnd)}`)],
            [FORMAT.count(socket.retransmits),
             known(socket.ecn?.ce_echoed) && el("small", `${socket.ecn.ce_echoed} CE`)]]))),
    ];
}

VIEWS.set("sockets", doc => {
    const processes = list(doc.processes).filter(Boolean), sockets = list(doc.sockets).filter(Boolean);
    const unlisted = doc.socket_counts?.followed - sockets.length;
    return [
        masthead("watch", doc.command?.name),
        failure(doc, true),
        watchCard(doc, list(doc.findings)[0]),
        notices([...list(doc.warnings), doc.trace?.reason, doc.command?.as_root && "The command ran as root."]
            .filter(Boolean)),
        streamBars(processes.slice(0, WATCH_BARS).map(processBar)),
        list(doc.findings).length > 1 && [el("h2", "Findings"), findingsTable(doc)],
        sockets.length > 0 && watchTables(processes, sockets),
        unlisted > 0 && el("p.dim", `${unlisted} more sockets count in their processes.`),
    ];
});
