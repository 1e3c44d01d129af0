/* The hops of two paths without load, side by side. */

/* global el, list, known, table, tableRow, FORMAT */
/* exported idleHops */

function idleHopName({ttl, a, b}) {
    const addresses = [...new Set([a?.address, b?.address].filter(Boolean))];
    return `${ttl ?? "server"} ${addresses.join(", then ") || "no answer"}`;
}

/* With one title, there is only the first path. The hops that end `link` are marked. */
function idleHops({hops, link}, titles) {
    const time = ms => known(ms) ? FORMAT.ms(ms) : "–";
    const signed = ms => (ms > 0 ? "+" : ms < 0 ? "−" : "") + time(Math.abs(ms));
    const columns = titles.length > 1 ? [...titles, "change"] : titles;
    return list(hops).length > 0 && el("div.idle-hops", table(["hop", ...columns], hops.map((hop, i) => {
        const [a, b] = [hop.a?.idle_ms ?? NaN, hop.b?.idle_ms ?? NaN];
        const line = tableRow([idleHopName(hop), ...[time(a), time(b), signed(b - a)].slice(0, columns.length)]);
        line.classList.toggle("marked", Boolean(link) && i >= link.after_ttl && i < link.ttl);
        return line;
    })));
}
