/* A sweep: the recommendation, then each figure for each setting, with its spread. */

const SWEEP_FIGURES = [
    {key: "send_buffer_ms", title: "Send-buffer delay", format: FORMAT.ms, note: "less is better"},
    {key: "goodput_bps", title: "Goodput", format: FORMAT.bps, note: "more is better"},
    {key: "self_rpm", title: "Self RPM", format: FORMAT.count, note: "more is better"},
    {key: "rpm", title: "RPM", format: FORMAT.count, note: "more is better"},
    {key: "unsent_bytes", title: "Unsent", format: FORMAT.bytes, note: "a socket; less is better"},
    {key: "cpu_ratio", title: "CPU", format: FORMAT.ratio, note: "of one core; less is better"},
];

const isOfDownloads = sweep => sweep.direction === "down";
/* The server's CPU is not known. */
const sweepFigures = sweep => SWEEP_FIGURES.filter(({key}) => key !== "cpu_ratio" || !isOfDownloads(sweep));
const lacksRuns = sweep => list(sweep.rows).some(row => row.counted_runs < sweep.repeat);
const settingName = row => [row.lowat, row.cc].filter(Boolean).join(" ");
const isRecommended = ({recommendation: best}, row) => Boolean(best) && settingName(best) === settingName(row);

function spreadText(row, {key, format}) {
    const spread = row.spread?.[key];
    return spread?.max > spread?.min && `${format(spread.min)} to ${format(spread.max)}`;
}

function recommendationCard(sweep) {
    const best = sweep.recommendation;
    if (!best)
        return el("section.card", el("h1", "No recommendation"),
                  el("p", prose(sweep.recommendation_reason?.replace(/^(.)(.*)/, (_, first, rest) => `${first.toUpperCase()}${rest}.`)
                                ?? (sweep.error ? "The sweep did not finish." : "No value has a self RPM."))));
    return styled(el(
        "section.card",
        el("div.kicker", "Recommended"),
        el("h1", `lowat ${best.lowat}`, best.cc && ` with ${best.cc}`),
        el("p", prose(best.reason)),
        el("small", `In the ${isOfDownloads(sweep) ? "server's " : ""}application`), el("pre", best.setsockopt),
        el("small", `Or for the whole ${isOfDownloads(sweep) ? "server" : "machine"}`), el("pre", best.sysctl),
    ), {"--accent": paint(isOfDownloads(sweep) ? "server" : "client-owner")});
}

function sweepTable(sweep) {
    return table(["lowat", ...sweepFigures(sweep).map(({title}) => title)], list(sweep.rows).map(row => {
        const best = isRecommended(sweep, row);
        const line = tableRow([[settingName(row), best && el("small", "recommended")], ...sweepFigures(sweep).map(
            column => [column.format(row[column.key]), el("small", spreadText(row, column))])]);
        line.classList.toggle("marked", best);
        return line;
    }));
}

function sweepChart(sweep, column) {
    const {key, title, format, note} = column, rows = list(sweep.rows);
    const full = largest(rows.flatMap(row => [row[key], row.spread?.[key]?.max])) || 1;
    return el("section.narrow", heading("h3", title, note), rows.map(row => {
        const best = isRecommended(sweep, row), spread = row.spread?.[key], range = spreadText(row, column);
        const track = el(
            "div.track",
            known(row[key]) && styled(el("div"), {width: percent(row[key] / full),
                                                  background: paint(best ? "send_buffer" : "unseen")}),
            range && styled(el("div.whisker"), {left: percent(spread.min / full),
                                                width: percent((spread.max - spread.min) / full)}));
        withTip(track, () => [el("b", settingName(row)), tipLine("median", format(row[key])),
                              range && tipLine("range", range)]);
        const tag = best ? "b" : "span";
        return el("div.bar-row", el(tag, settingName(row)), track, el(tag, format(row[key])));
    }));
}

VIEWS.set("rows", sweep => [
    masthead("sweep of TCP_NOTSENT_LOWAT", subject(sweep)),
    failure(sweep, true),
    recommendationCard(sweep),
    el("h2", isOfDownloads(sweep) ? "The download test at each of the server's settings"
                                  : "The upload test at each setting"),
    el("p.dim", sweep.repeat > 1 ? `Medians of ${lacksRuns(sweep) ? "those that count, of up to " : ""}${sweep.repeat} runs, and the range from least to most.`
                                 : "One run of each, so there is no spread: --repeat gives one."),
    sweepTable(sweep),
    el("div.columns", sweepFigures(sweep).map(column => sweepChart(sweep, column))),
    notices(sweep.notes),
]);
