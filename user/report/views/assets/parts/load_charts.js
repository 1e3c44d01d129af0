/* The load over time: goodput, and a line for each socket. */

const MOST_STEPS = 600;

/* `sent` charts draw each socket's sender: for a download the server, if it tells. */
const SOCKET_CHARTS = [
    {title: "Smoothed RTT", format: FORMAT.ms, read: sample => sample.srtt_ms},
    {title: "Congestion window", note: "packets", sent: true, format: FORMAT.count,
     read: sample => sample.cwnd},
    {title: "Unsent bytes", note: "in the send buffer", sent: true, format: FORMAT.bytes,
     read: sample => sample.unsent_bytes},
    {title: "Qdisc backlog", note: "on this machine's interface", format: FORMAT.bytes,
     read: sample => sample.qdisc_backlog_bytes},
    {title: "CE marks", note: "so far: received by a download; echoed to an upload, a round trip for each", ecn: true,
     format: FORMAT.count,
     read: (sample, socket) => socket.direction === "up" ? sample.ce_echoed : sample.ce_received},
    {title: "Retransmissions", note: "so far", sent: true, format: FORMAT.count,
     read: sample => sample.retransmits},
];

const directionColour = direction => direction === "up" ? "up" : "down";

function goodputChart(timeline, intervals) {
    const ways = ["down", "up"].filter(way => intervals.some(each => known(each.goodput_bps?.[way])));
    if (!ways.length)
        return absentChart("Goodput", NOT_MEASURED);
    /* An interval's goodput holds from the end of the one before. */
    const rates = interval => ways.map(way => interval.goodput_bps?.[way] ?? NaN);
    const rows = intervals.map((each, i) => [intervals[i - 1]?.end_s ?? timeline.rangeS[0], ...rates(each)]);
    rows.push([intervals.at(-1).end_s, ...rates(intervals.at(-1))]);
    const describe = atS => {
        const interval = intervals.find(({end_s}) => end_s >= atS);
        return interval && [
            el("b", `Interval to ${FORMAT.seconds(interval.end_s)}`),
            ways.map(way => tipLine(directionLabel(way), FORMAT.bps(interval.goodput_bps?.[way]), way)),
            tipLine("connections", FORMAT.count(interval.connections)),
            tipLine("RPM", FORMAT.count(interval.rpm)),
        ];
    };
    return timeline.chart({
        title: "Goodput", rows, colours: ways, top: largest(intervals.flatMap(rates)),
        format: FORMAT.bps, describe, options: {stepPlot: true, strokeWidth: 2},
    });
}

/* Sockets are sampled at instants of their own, and dygraphs wants rows that all lines share. */
function sharedRows(lines, [fromS, toS]) {
    const stepS = (toS - fromS) / MOST_STEPS, rows = new Map();
    lines.forEach(({points}, line) => {
        for (const {atS, value} of points) {
            const step = Math.round((atS - fromS) / stepS);
            if (!rows.has(step))
                rows.set(step, [fromS + step * stepS, ...lines.map(() => null)]);
            rows.get(step)[line + 1] = Math.max(value, rows.get(step)[line + 1] ?? value);
        }
    });
    return [...rows.values()].sort((a, b) => a[0] - b[0]);
}

function describeSockets(lines, format, atS, value) {
    const now = lines.filter(({points}) => points[0].atS <= atS)
        .map(({socket, points}) => ({socket, ...nearest(points, point => point.atS - atS)}));
    const near = nearest(now, point => point.value - value), values = now.map(point => point.value);
    return near && [
        el("b", `At ${FORMAT.seconds(near.atS)}`),
        tipLine(`socket ${near.socket.id}, ${near.socket.direction}${near.socket.atServer ? " (server)" : ""}, ` +
                (near.socket.cc ?? "unknown cc"),
                format(near.value), directionColour(near.socket.direction)),
        now.length > 1 && tipLine(`all ${now.length} sockets`,
                                  `${format(Math.min(...values))} to ${format(Math.max(...values))}`),
    ];
}

const senderOf = socket => socket.direction === "up" ? socket : socket.server &&
    {...socket, atServer: true, cc: socket.server.cc, samples: unpack(socket.server.samples)};

function socketChart(timeline, phase, sockets, {title, note, sent, ecn, format, read}) {
    const own = sent ? sockets.map(senderOf).filter(Boolean) : sockets;
    const told = own.some(socket => socket.atServer);
    const lines = own.map(socket => ({
        socket,
        points: socket.samples.map(sample => ({atS: sample.t_s, value: read(sample, socket)}))
            .filter(({atS, value}) => known(atS) && known(value)),
    })).filter(({points}) => points.length);
    const top = largest(lines.flatMap(({points}) => points.map(point => point.value)));
    if (sent && !told && phase.direction === "down")
        return absentChart(title, `${NOT_MEASURED}: in a download only the server knows`);
    if (ecn && !top && phase.ecn?.negotiated === "none")
        return absentChart(title, "none: ECN was not negotiated");
    if (!top)
        return absentChart(title, lines.length ? "0 throughout" : NOT_MEASURED);
    return timeline.chart({
        title, format, top,
        note: [note, sent && (told ? "a download's is the server's" : "only what this machine sends")].filter(Boolean).join("; "),
        rows: sharedRows(lines, timeline.rangeS),
        colours: lines.map(({socket}) => directionColour(socket.direction)),
        describe: (atS, value) => describeSockets(lines, format, atS, value),
        options: {strokeWidth: lines.length > 8 ? 0.7 : 1.2},
    });
}

const socketCharts = (timeline, phase, sockets) =>
    SOCKET_CHARTS.map(chart => socketChart(timeline, phase, sockets, chart));

const directionLegend = phase => phase.direction === "both" &&
    el("div.legend", ["down", "up"].map(way => el("span", el("span", swatch(way), directionLabel(way)))));
