/* The path to the target, hop by hop, with the link that queues; and the queue each way. */

/* global el, styled, percent, prose, list, known, largest, figure, FORMAT, withTip, tipLine, NAMES, byKey */
/* exported pathSection, linkPlace */

const WAYS = byKey(NAMES.directions, "phrase");
const MARKS = new Map([["not_ect", "Not-ECT"], ["ect0", "ECT(0)"], ["ect1", "ECT(1)"], ["ce", "CE"]]);

/* A target that does not answer has no TTL, and is beyond all others. */
const distance = hop => hop.ttl ?? Infinity;

/* A slow router's times say nothing of the path, and one time alone shows no change. */
const hasBar = hop => !hop.slow && known(hop.idle_ms) && known(hop.loaded_ms);

function linkPlace(link) {
    const from = link.after_ttl > 0 ? link.after_address ?? `hop ${link.after_ttl}` : "this machine";
    return `${link.radio ? "on the Wi-Fi link, " : ""}between ${from} and ${link.address}`;
}

const queueWords = link => [
    el("b", known(link.ms) ? `A queue of ${FORMAT.ms(link.ms)}` : "A queue", WAYS.get(link.direction)),
    `, ${linkPlace(link)}`,
];

/* A run of silent hops becomes one, which ends at `lastTtl`. */
function foldSilence(hops) {
    const folded = [];
    for (const hop of hops) {
        if (hop.address == null && folded.length > 0 && folded.at(-1).address == null)
            folded.at(-1).lastTtl = hop.ttl;
        else
            folded.push({...hop, lastTtl: hop.ttl});
    }
    return folded;
}

/* A row beside the line that joins the hops. The line is thick above or below it where a queue is. */
function station(selector, thickAbove, thickBelow, ...content) {
    const row = el(selector, el("span.rail", el("i")), content);
    row.classList.toggle("queue-above", thickAbove);
    row.classList.toggle("queue-below", thickBelow);
    return row;
}

function hopBar(hop, fullMs) {
    const part = (name, ms) => ms > 0 && styled(
        el(`div.segment.${name}`, name === "added" && el("span.value", `+${FORMAT.ms(ms)}`)),
        {width: percent(ms / fullMs)});
    return el("div.track", part("idle", hop.idle_ms), part("added", hop.loaded_ms - hop.idle_ms));
}

function hopContent(hop, fullMs) {
    if (hop.address == null)
        return el("span.dim", hop.lastTtl > hop.ttl ? `Hops ${hop.ttl} to ${hop.lastTtl}` : `Hop ${hop.ttl}`,
                  ": no answer");
    const remarks = [
        known(hop.ttl) ? `Hop ${hop.ttl}${hop.target ? ", the target" : ""}` : "The target, timed by TCP handshakes",
        hop.several_addresses && "other routers answer here too",
    ].filter(Boolean).join("; ");
    const picture = hasBar(hop) ? hopBar(hop, fullMs)
        : el("small.track", hop.slow && "Answers slowly: packets that go on do not wait that long.");
    const time = ms => known(ms) ? FORMAT.ms(ms) : "–";
    return [
        el("span", hop.address, el("small", remarks)),
        withTip(picture, () => [
            el("b", hop.address), tipLine("idle", FORMAT.ms(hop.idle_ms)), tipLine("loaded", FORMAT.ms(hop.loaded_ms)),
            MARKS.has(hop.ect1_mark) && tipLine("ECT(1) arrives as", MARKS.get(hop.ect1_mark))]),
        el("span.times", `${time(hop.idle_ms)} → `, el(hop.slow ? "span" : "b", time(hop.loaded_ms))),
    ];
}

function pathPicture(hops, queues, bleached) {
    const fullMs = largest(hops.filter(hasBar).flatMap(hop => [hop.idle_ms, hop.loaded_ms]));
    const queuesBefore = ttl => queues.some(link => link.after_ttl < ttl && ttl <= distance(link));
    const queuesAfter = ttl => queues.some(link => link.after_ttl <= ttl && ttl < distance(link));
    let unmarked = [...queues, bleached].filter(Boolean);
    const marksBefore = ttl => {
        const due = unmarked.filter(link => link.after_ttl < ttl);
        unmarked = unmarked.filter(link => !due.includes(link));
        return due.map(link => {
            const thick = queuesAfter(link.after_ttl);
            return station("div.hop.link", thick, thick, link === bleached
                ? el("span", el("b", "ECT(1) is lost"), ` ${linkPlace(link)}`)
                : el("span.queue", queueWords(link)));
        });
    };
    return [
        el("div.path",
           station("div.hop", false, queuesAfter(0), el("span", "This machine")),
           foldSilence(hops).map(hop => [
               marksBefore(distance(hop)),
               station(hop.address == null ? "div.hop.silent" : "div.hop", queuesBefore(distance(hop)),
                       queuesAfter(hop.lastTtl ?? Infinity), hopContent(hop, fullMs))]),
           marksBefore(Infinity)),
        el("div.legend", el("span", el("span", el("i.swatch.idle"), "the least round trip when idle")),
           el("span", el("span", el("i.swatch.added"), "what the load adds, at the median"))),
    ];
}

function wayFigures(phase) {
    return [["Queue", phase.queueing_ms, FORMAT.ms], ["Link rate", phase.link_bps, FORMAT.bps],
            ["Shape to", phase.shape_bps, FORMAT.bps]].flatMap(([label, pair, format]) =>
        ["down", "up"].filter(way => known(pair?.[way])).map(way => figure(`${label}, ${way}`, format(pair[way]))));
}

/* Empty for a result from before any of this was measured. */
function pathSection(phase) {
    const hops = list(phase.hops), figures = wayFigures(phase);
    const queues = [phase.bottleneck, phase.other_bottleneck].filter(Boolean);
    const reason = (lead, text) => text && el("p.dim", `${lead}: `, prose(text));
    return [
        hops.length > 1 ? pathPicture(hops, queues, phase.bleached_at) : queues.map(link => el("p", queueWords(link))),
        reason("The hops were not measured", phase.hops_reason),
        phase.bottleneck_reason !== phase.hops_reason && reason("No link is named", phase.bottleneck_reason),
        hops.some(hop => hop.ect1_mark) && reason("No bleaching was seen", phase.bleached_reason),
        reason("The queue is not split by direction", phase.queueing_reason),
        figures.length > 0 && el("div.figures", figures),
    ].flat().filter(Boolean);
}
