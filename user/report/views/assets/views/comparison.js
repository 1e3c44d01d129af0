/* Two results side by side, stage by stage. */

const SIDES = ["a", "b"];
const formatOf = row => row.unit === "ms" ? FORMAT.ms : row.unit === "bps" ? FORMAT.bps :
                        row.unit === "ratio" ? FORMAT.ratio : FORMAT.count;

/* As in the text view, a change counts if it is over a tenth, and for a delay over 1 ms too. */
function changeOf(row) {
    if (!known(row.a) || !known(row.b))
        return null;
    const change = row.b - row.a, delay = row.unit === "ms";
    const size = formatOf(row)(Math.abs(change));
    const text = (parseFloat(size) === 0 ? "" : change < 0 ? "−" : "+") + size;
    if (row.neutral || Math.abs(change) <= Math.max(row.a / 10, delay ? 1 : 0))
        return el("span.dim", text);
    const judgement = (change < 0) === (delay || row.unit === "ratio") ? "better" : "worse";
    const share = row.a >= 1 ? `${FORMAT.count(100 * Math.abs(change) / row.a)}% ` : "";
    return el(`span.${judgement}`, text, " ", el("small", share + judgement));
}

function changeTable(rows) {
    return el("div.aligned", table(["", "A", "B", "B − A"], rows.map(row => {
        const stage = STAGES.find(({key}) => key === row.stage);
        const line = tableRow([[stage && swatch(stage.key), row.label],
                               ...SIDES.map(side => formatOf(row)(row[side])), changeOf(row)]);
        line.classList.toggle("marked", row.stage === "total");
        return [line, row.note && el("tr.note", Object.assign(el("td.dim", row.note), {colSpan: 4}))];
    })));
}

function changeCard(phase) {
    const rows = list(phase.rows), both = rows.filter(row => known(row.a) && known(row.b));
    const rpm = rows.find(row => row.label === "RPM");
    const moved = nearest(both.filter(row => row.stage && row.stage !== "total" && Math.abs(row.b - row.a) > 1),
                          row => 1 / (row.b - row.a));
    const lane = LANES.find(({key}) => key === moved?.lane);
    const fromTo = row => `${formatOf(row)(row.a)} → ${formatOf(row)(row.b)}`;
    return el(
        "section.card",
        el("div.kicker", `${directionLabel(phase.direction)} · A → B`),
        el("h1", rpm ? [`RPM ${fromTo(rpm)} `, !phase.rpm_within_noise && changeOf(rpm)] : `RPM ${NOT_MEASURED}`),
        phase.rpm_within_noise != null && el("p", `The difference in RPM is ${phase.rpm_within_noise ? "within" : "more than"} the noise.`),
        lane && el("p", "The largest change is in the ", el("b", moved.label), " stage of a request ",
                   `${lane.label.toLowerCase()}: `, el("b", fromTo(moved)), "."),
        list(phase.verdicts).map((text, i) => el("p", el("b", `${"AB"[i]}: `), prose(text ?? phase.verdict_reasons?.[i] ?? "no verdict"))));
}

function idleComparison(idle) {
    const rows = list(idle.rows);
    return rows.length + list(idle.hops).length > 0 &&
        [el("h2", "Without load"), idleHops(idle, ["A", "B"]), rows.length > 0 && changeTable(rows)];
}

function laneComparisons(rows) {
    const fullMs = largest(rows.filter(row => row.stage === "total").flatMap(row => [row.a, row.b]));
    const lanes = LANES.map(lane => {
        const own = rows.filter(row => row.lane === lane.key);
        const bars = SIDES.map(side => {
            const ms = Object.fromEntries(own.map(row => [row.stage, row[side]]));
            return {label: side.toUpperCase(), totalMs: ms.total, fullMs, parts: splitDelay(ms, ms.total)};
        });
        return {title: `A request ${lane.label.toLowerCase()}`, own, bars};
    }).filter(({own}) => own.length);
    return [
        el("div.sides", lanes.map(({title, bars}) => [el("h3", title), bars.map(stageBar)])),
        stageLegend(lanes.flatMap(({bars}) => bars.flatMap(bar => bar.parts))),
        el("div.columns",
           el("div", el("h3", "Scores"), changeTable(rows.filter(row => !row.lane))),
           lanes.map(({title, own}) => el("div", el("h3", title), changeTable(own)))),
    ];
}

function processComparison(process) {
    const rows = list(process.rows), stages = rows.filter(row => row.stage);
    const moved = nearest(stages.filter(row => known(row.a) && known(row.b) && Math.abs(row.b - row.a) > 1),
                          row => 1 / (row.b - row.a));
    return [
        el("section.card", el("div.kicker", `${process.comm} · A → B`),
           el("h1", moved ? [`${moved.label} ${FORMAT.ms(moved.a)} → ${FORMAT.ms(moved.b)} `, changeOf(moved)]
                          : "No measured wait changed by more than 1 ms"),
           list(process.verdicts).map((text, i) => el("p", el("b", `${"AB"[i]}: `), prose(text)))),
        streamBars(SIDES.map(side => ({label: side.toUpperCase(),
                                       ms: Object.fromEntries(stages.map(row => [row.stage, row[side]]))}))),
        changeTable(rows),
    ];
}

VIEWS.set("comparison", ({comparison}) => {
    const phases = list(comparison.phases), differences = list(comparison.differences);
    const processes = list(comparison.processes);
    return [
        masthead(...list(comparison.names).map(
            (name, i) => `${"AB"[i]}: ${[comparison.labels?.[i], name].filter(Boolean).join(", ")}`)),
        comparison.idle?.summary && el("p.notice", el("b", comparison.idle.summary)),
        phases.map(changeCard),
        processes.map(processComparison),
        phases.length + processes.length === 0 && el("section.card", el(
            "h1", comparison.processes ? "The two have no process in common" : "Neither result has a measurement")),
        differences.length > 0 && el(
            "div.notice.words", el("b", "The two were not run alike"),
            table(["parameter", "A", "B"], differences.map(({name, a, b}) => tableRow([name, a, b])))),
        idleComparison(comparison.idle ?? {}),
        phases.map(phase => [el("h2", `${directionLabel(phase.direction)}, stage by stage`),
                             laneComparisons(list(phase.rows))]),
        notices(comparison.notes),
    ];
});
