/* Several tests of one path: their median, a row for each, and the typical one in full. */

/* global VIEWS, el, list, known, table, tableRow, failure, directionLabel, FORMAT, notices */
/* global rpmText, rpmRange */

function medianCard(doc, direction) {
    const rpm = doc.rpm?.down ? doc.rpm[direction] : doc.rpm;
    const rows = list(doc.runs).map((run, i) => {
        const phase = list(run.phases).find(each => each.direction === direction);
        return tableRow([String(i + 1), FORMAT.count(phase?.rpm), FORMAT.bps(phase?.goodput_bps?.down),
                         FORMAT.bps(phase?.goodput_bps?.up),
                         run.error ? "did not finish" : phase?.capped ? "stopped by --max-bytes" :
                             phase?.verdict?.cause ?? "no verdict"]);
    });
    const counted = rpm?.runs < rows.length ? `${rpm.runs} of ` : "";
    return el(
        "section.card",
        el("div.kicker", `${directionLabel(direction)} · the median of ${counted}${rows.length} runs`),
        el("h1", known(rpm?.median)
            ? [rpmText(rpm.median, rpm), rpmRange(rpm.median, rpm)].filter(Boolean).join(", ")
            : "No run that counts has an RPM"),
        table(["run", "RPM", "down", "up", "cause"], rows));
}

VIEWS.set("runs", doc => {
    const phases = list(doc.typical?.phases);
    return [
        phases.length > 0 && failure(doc, true),
        phases.map(phase => medianCard(doc, phase.direction)),
        !doc.error && list(doc.runs).length < doc.repeat &&
            el("p.notice", `--max-bytes stopped the series in run ${doc.runs.length} of ${doc.repeat}.`),
        notices(list(doc.left_out)
            .map(({run, condition}) => `Run ${run + 1} is left out of the median: ${condition}.`)),
        phases.length > 0 && el("h2", "The run nearest the median"),
        doc.typical && VIEWS.get("phases")(doc.typical),
    ];
});
