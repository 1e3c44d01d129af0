/* What the ECT(1) and Not-ECT streams of --l4s met. */

/* global el, prose, table, tableRow, directionLabel, linkPlace, FORMAT */
/* exported l4sSection */

const L4S_ROWS = [
    ["ECT(1) mark kept", way => FORMAT.ratio(way.kept_ratio)],
    ["ECT(1) marked CE", way => FORMAT.ratio(way.ce_ratio)],
    ["ECT(1) delay, above idle", way => FORMAT.ms(way.ect1_ms)],
    ["Not-ECT delay, above idle", way => FORMAT.ms(way.not_ect_ms)],
    ["ECT(1) lost", way => FORMAT.ratio(way.ect1_loss_ratio)],
    ["Not-ECT lost", way => FORMAT.ratio(way.not_ect_loss_ratio)],
    ["A queue for ECT(1)", way => way.separate_queue == null ? "cannot tell" : way.separate_queue ? "yes" : "no"],
];

/* Empty where there is nothing to say. */
function l4sSection(phase) {
    const ways = ["down", "up"].filter(way => phase.l4s?.[way]);
    return [
        ways.map(way => phase.l4s[way].summary &&
            el("p", el("b", `${directionLabel(way)}: `), prose(phase.l4s[way].summary))),
        phase.bleached_at && el("p", `ECT(1) is lost on the way up ${linkPlace(phase.bleached_at)}.`),
        ways.length > 0
            ? el("div.l4s", table(["", ...ways.map(directionLabel)], L4S_ROWS.map(([label, show]) =>
                tableRow([label, ...ways.map(way => show(phase.l4s[way]))]))))
            : phase.l4s_reason && el("p.dim", "Not measured: ", prose(phase.l4s_reason)),
    ].flat().filter(Boolean);
}
