/* Many results: each series by hour of day, test by test, and by period. */

/* global VIEWS, el, list, known, table, tableRow, styled, paint, percent, swatch, masthead, notices */
/* global directionLabel, FORMAT, largest, unpack, nearest, Timeline, tipLine, absentChart, Dygraph, withTip */
/* global NAMES, byKey, idleHops */

const CAUSE_COLOURS = byKey(NAMES.causes, "colour");
const causeColour = cause => CAUSE_COLOURS.get(cause) ?? "dim";
const NO_VERDICT = "no verdict";
const OWN_LOSS = byKey(NAMES.lossKinds, "own");
const isOwnLoss = (row, key) => known(row[key]) && Boolean(OWN_LOSS.get(row[key.replace("_ratio", "_kind")]));

/* Each test stands at its own wall-clock time, so the page reads the same in every zone. */
const wallClockMs = row => Date.parse(`${String(row.time).slice(0, 19)}Z`);
const wallClock = row => String(row.time).slice(0, 16).replace("T", " ");
const orDash = (format, value) => known(value) ? format(value) : "–";

class Calendar extends Timeline {
    options(format) {
        const options = super.options(format);
        options.axes.x = {drawGrid: false, pixelsPerLabel: 80, ticker: Dygraph.dateTicker,
                          axisLabelWidth: 70, axisLabelFormatter: Dygraph.dateAxisLabelFormatter};
        return {...options, labelsUTC: true, strokeWidth: 0, drawPoints: true};
    }
}

function testsChart(calendar, rows, {title, keys, colours, format}) {
    const values = rows.flatMap(row => keys.map(key => row[key])).filter(known);
    if (!values.length)
        return absentChart(title, "not measured");
    return calendar.chart({
        title, colours, format, tall: true, top: largest(values),
        note: keys.length > 1 && colours.map(way => [swatch(way), `${way} `]),
        rows: rows.map(row => [row.atMs, ...keys.map(key => known(row[key]) ? row[key] : null)]),
        options: {pointSize: rows.length > 500 ? 1 : 2.5},
        describe: atMs => {
            const row = nearest(rows, each => each.atMs - atMs);
            return [el("b", wallClock(row)), row.label && tipLine("label", row.label),
                    keys.map((key, i) => tipLine(keys.length > 1 ? colours[i] : title,
                                                 format(row[key]) + (isOwnLoss(row, key) ? ", the test's own" : ""))),
                    row.left_out ? tipLine("left out", row.left_out) :
                    row.error ? tipLine("did not finish", row.error) : tipLine("cause", row.cause ?? NO_VERDICT)];
        },
    });
}

function testsCharts(series) {
    const rows = unpack(series.rows).map(row => ({...row, atMs: wallClockMs(row)}))
        .filter(row => known(row.atMs)).sort((a, b) => a.atMs - b.atMs);
    if (!rows.length)
        return null;
    const marginMs = Math.max((rows.at(-1).atMs - rows[0].atMs) / 100, 60000);
    const calendar = new Calendar([rows[0].atMs - marginMs, rows.at(-1).atMs + marginMs]);
    const offsets = new Set(rows.map(row => `UTC${row.time.slice(19)}`));
    return [
        el("p.dim", `A dot for each test. Times are ${[...offsets].join(" and ")}. `,
           "Point for values, drag to zoom, double-click to go back."),
        [{title: "RPM", keys: ["rpm"], colours: ["client-owner"], format: FORMAT.count},
         {title: "Goodput", keys: ["down_bps", "up_bps"], colours: ["down", "up"], format: FORMAT.bps},
         {title: "Loss under load, the test's own included", keys: ["down_loss_ratio", "up_loss_ratio"],
          colours: ["down", "up"], format: FORMAT.ratio},
         {title: "The line's loss, without load", keys: ["down_idle_loss_ratio", "up_idle_loss_ratio"],
          colours: ["down", "up"], format: FORMAT.ratio},
         {title: "Idle latency", keys: ["idle_ms"], colours: ["client-owner"], format: FORMAT.ms},
        ].map(chart => testsChart(calendar, rows, chart)),
    ];
}

function rpmBar(sum, full, low) {
    return el("div.track", known(sum.rpm) && [
        styled(el("div"), {width: percent(sum.rpm / full), background: paint(low ? "worse" : "send_buffer")}),
        sum.rpm_p90 > sum.rpm_p10 && styled(el("div.whisker"), {
            left: percent(sum.rpm_p10 / full), width: percent((sum.rpm_p90 - sum.rpm_p10) / full)})]);
}

const causesOf = sum => [...list(sum.causes), ...sum.no_verdict ? [{cause: NO_VERDICT, tests: sum.no_verdict}] : []];

function lossUnderLoad(sum, key) {
    return isOwnLoss(sum, key) ? el("span.dim", `${FORMAT.ratio(sum[key])}*`) : orDash(FORMAT.ratio, sum[key]);
}

function causesBar(sum) {
    const causes = causesOf(sum);
    return withTip(
        el("div.track", causes.map(({cause, tests}) => styled(
            el("div"), {width: percent(tests / sum.tests), background: paint(causeColour(cause))}))),
        () => causes.map(({cause, tests}) => tipLine(cause, `${tests} of ${sum.tests}`, causeColour(cause))));
}

function sumsTable(title, sums, nameOf, isLow) {
    const full = largest(sums.flatMap(sum => [sum.rpm, sum.rpm_p90])) || 1;
    return el("div.trend", table(
        [title, "tests", "failed", "RPM", "", "down", "up", "loss down", "loss up", "causes",
         "idle", "line's loss down", "line's loss up"],
        sums.map(sum => {
            const line = tableRow([
                nameOf(sum), FORMAT.count(sum.tests), sum.unfinished > 0 && FORMAT.count(sum.unfinished),
                orDash(FORMAT.count, sum.rpm), rpmBar(sum, full, isLow(sum)),
                orDash(FORMAT.bps, sum.down_bps), orDash(FORMAT.bps, sum.up_bps),
                lossUnderLoad(sum, "down_loss_ratio"), lossUnderLoad(sum, "up_loss_ratio"), causesBar(sum),
                el(2 * sum.idle_grown > sum.tests ? "span.worse" : "span", orDash(FORMAT.ms, sum.idle_ms)),
                orDash(FORMAT.ratio, sum.down_idle_loss_ratio), orDash(FORMAT.ratio, sum.up_idle_loss_ratio)]);
            line.classList.toggle("marked", isLow(sum));
            return line;
        })));
}

/* The first growth is told in the summary. */
function hopsSection(series) {
    const growths = list(series.idle_growths).filter(Boolean);
    const parts = growths.length
        ? growths.flatMap((growth, i) => [i > 0 && el("p", growth.summary), idleHops(growth, ["usual", "when high"])])
        : [idleHops(series.usual_idle ?? {}, ["usual"])];
    return parts.some(Boolean) && [el("h2", "Hops without load"), parts];
}

function seriesSection(series) {
    const all = series.all ?? {}, differences = list(series.differences), conditions = list(all.conditions);
    const isLow = ({hour}) => list(series.dips).some(({from_hour: from, to_hour: to}) =>
        from < to ? hour >= from && hour < to : hour >= from || hour < to);
    return [
        el("section.card",
           el("div.kicker", [series.label, series.target, directionLabel(series.direction), `${all.tests} tests`]
               .filter(Boolean).join(" · ")),
           el("h1", series.summary), el("p", series.caution)),
        notices([
            differences.length > 0 && `The tests were not all run alike. They differ in ${differences.join(", ")}.`,
            conditions.length > 0 && "Some tests met conditions that can mislead: " +
                `${conditions.map(({code, tests}) => `${code} in ${tests}`).join(", ")}.`,
        ].filter(Boolean)),
        hopsSection(series),
        el("h2", "By hour of day"),
        el("p.dim", "Medians of the tests that finished. A whisker holds the middle 80% of the RPMs. ",
           "Loss is under load, and with a * the test itself caused it; the line's loss is without load."),
        sumsTable("hour", list(series.by_hour), sum => `${String(sum.hour).padStart(2, "0")}:00`, isLow),
        el("div.legend", causesOf(all).map(({cause}) => el("span", el("span", swatch(causeColour(cause)), cause)))),
        el("h2", "Over time"),
        testsCharts(series),
        sumsTable(series.period === "minute" ? "time" : series.period, list(series.by_period),
                  sum => sum.period, () => false),
    ];
}

VIEWS.set("trend", ({trend}) => [
    masthead("trend"),
    list(trend.series).map(seriesSection),
    notices(trend.notes),
    list(trend.skipped).length > 0 && el(
        "details.words", el("summary", `Files passed over: ${trend.skipped.length}`),
        table(["why"], trend.skipped.map(({reason}) => tableRow([reason])))),
]);
