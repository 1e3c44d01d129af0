/* Every probe as a bar at the time it was sent, stacked by stage. */

const probeParts = (probe, baseMs) => splitDelay(probe, probe.http_ms, baseMs);

function serverLines(probe) {
    const told = NAMES.serverParts.map(({key, label}) => [label, probe[`server_parts_ms.${key}`]])
        .filter(([, ms]) => known(ms));
    return told.length > 0 &&
        [el("b", "As the server traced it"), told.map(([label, ms]) => tipLine(label, FORMAT.ms(ms)))];
}

/* Where probes share a pixel, the slowest stands for them. */
function visibleProbes(probes, graph) {
    const [fromS, toS] = graph.xAxisRange(), pixelS = (toS - fromS) / graph.getArea().w;
    const columns = new Map();
    for (const probe of probes) {
        const x = Math.floor((probe.start_s - fromS) / pixelS);
        if (probe.start_s >= fromS && probe.start_s <= toS && !(columns.get(x)?.http_ms > probe.http_ms))
            columns.set(x, probe);
    }
    return [...columns].map(([x, probe]) => ({x: Math.round(graph.getArea().x) + x, probe}));
}

function drawProbes(context, graph, columns, baseMs) {
    const colours = new Map(STAGES.map(({key}) => [key, colourOf(key)]));
    const widest = Math.min(12, Math.ceil(2 * graph.getArea().w / columns.length));
    columns.forEach(({x, probe}, i) => {
        const width = Math.min(widest, (columns[i + 1]?.x ?? Infinity) - x);
        let belowMs = 0;
        for (const part of probeParts(probe, baseMs).filter(({ms}) => ms > 0)) {
            const bottom = graph.toDomYCoord(belowMs), top = graph.toDomYCoord(belowMs += part.ms);
            context.fillStyle = colours.get(part.key);
            context.fillRect(x, top, width, bottom - top);
        }
    });
}

function drawUnanswered(context, graph, columns) {
    context.fillStyle = colourOf("ink");
    context.font = "12px sans-serif";
    context.textAlign = "center";
    for (const {x} of columns)
        context.fillText("×", x, graph.getArea().y + 9);
}

function probeChart(timeline, lane, probes, topMs, baseMs) {
    const answered = probes.filter(probe => known(probe.http_ms));
    const unanswered = probes.filter(probe => !known(probe.http_ms));
    let shown = [];
    const plotter = ({drawingContext, dygraph}) => {
        const bars = visibleProbes(answered, dygraph), crosses = visibleProbes(unanswered, dygraph);
        drawProbes(drawingContext, dygraph, bars, baseMs);
        drawUnanswered(drawingContext, dygraph, crosses);
        shown = [...bars, ...crosses].map(({probe}) => probe);
    };
    const describe = atS => {
        const probe = nearest(shown, ({start_s}) => start_s - atS);
        return probe && [
            el("b", `Sent at ${FORMAT.seconds(probe.start_s)}`),
            known(probe.http_ms) ? stageLines(probeParts(probe, baseMs), probe.http_ms)
                                 : tipLine("no answer", probe.outcome),
            serverLines(probe),
        ];
    };
    return timeline.chart({
        title: `Delay of each request ${lane.label.toLowerCase()}`,
        note: `${probes.length} ${lane.kind}` +
              (unanswered.length ? `; × failed, or still in flight at the end (${unanswered.length})` : ""),
        tall: true,
        rows: timeline.rangeS.map(atS => [atS, 0]),
        colours: ["ink"],
        top: topMs,
        format: FORMAT.ms,
        describe,
        options: {plotter},
    });
}

/* A chart for each kind of probe, all to one scale. */
function probeCharts(timeline, probes, baseMs) {
    const sent = probes.filter(probe => known(probe.start_s)).sort((a, b) => a.start_s - b.start_s);
    const topMs = largest(sent.map(probe => probe.http_ms));
    if (!sent.length)
        return absentChart("Delay of each request", NOT_MEASURED);
    return LANES.map(lane => {
        const own = sent.filter(probe => probe.lane === lane.key);
        return own.length > 0 && probeChart(timeline, lane, own, topMs, baseMs);
    });
}
