/* The stages of a request, and bars stacked from them. */

const OWNERS = new Map(NAMES.owners.map(owner => [owner.key, {...owner, colour: `${owner.key}-owner`}]));

/*
 * In the order of stacking: by owner, with two that only the page has. A key is also a colour; `deep`
 * ones take white text.
 */
const STAGES = [
    ...NAMES.owners.flatMap(({key}) => NAMES.stages.filter(stage => stage.owner === key)).flatMap(stage =>
        stage.key === "network" ? [{key: "base", owner: stage.owner, label: "base RTT"}, stage] : stage),
    {key: "unseen", label: "not traced"},
];

const LANES = NAMES.lanes;

/* As a style sheet, so that a dark page still prints in the light colours. */
function stagePalette() {
    const rule = scheme => `:root {${[...OWNERS.values(), ...NAMES.stages]
        .map(each => `--${each.colour ?? each.key}: ${each[scheme]};`).join(" ")}}`;
    return el("style", `${rule("light")} @media screen and (prefers-color-scheme: dark) {${rule("dark")}}`);
}

/*
 * STAGES, each with its `ms`. The network's time is split if `baseMs` is known, and what the
 * stages leave of `totalMs` is "not traced".
 */
function splitDelay(stagesMs, totalMs, baseMs) {
    const ms = {...stagesMs, base: null};
    const split = known(ms.network) && known(baseMs);
    ms.unseen = STAGES.reduce((rest, {key}) => rest - (known(ms[key]) ? ms[key] : 0), totalMs);
    if (split) {
        ms.base = Math.min(ms.network, baseMs);
        ms.network -= ms.base;
    }
    /* Rounding leaves a few microseconds. */
    return STAGES.filter(({key}) => key === "unseen" ? ms.unseen > 0.01 : key !== "base" || split)
        .map(stage => ({...stage, ms: ms[stage.key],
                        label: stage.key === "network" && split ? "network queue" : stage.label}));
}

const stageLines = (parts, totalMs) => [
    parts.map(part => tipLine(part.label, FORMAT.ms(part.ms), part.key)),
    tipLine(el("b", "total"), el("b", FORMAT.ms(totalMs))),
];

/* Names the stages that any of `parts` measured. */
function stageLegend(parts) {
    const shown = STAGES.map(({key}) => parts.find(part => part.key === key && known(part.ms)));
    return el("div.legend", [...OWNERS.keys(), undefined].map(owner => {
        const own = shown.filter(part => part && part.owner === owner);
        return own.length > 0 && el("span", owner && el("b", `${OWNERS.get(owner).label}:`),
                                    own.map(part => el("span", swatch(part.key), part.label)));
    }));
}

function stageBar({label, note, parts, totalMs, fullMs, blamed}) {
    const segments = parts.filter(part => part.ms > 0).map(part => {
        const segment = el("div.segment", el("span.name", `${part.label} `),
                           el("span.value", FORMAT.ms(part.ms)));
        segment.classList.toggle("deep", Boolean(part.deep));
        segment.classList.toggle("ownerless", !part.owner);
        segment.classList.toggle("blamed", part.key === blamed && part.ms > fullMs / 50);
        return styled(segment, {width: percent(part.ms / fullMs), background: paint(part.key)});
    });
    const track = withTip(el("div.track", segments), () => [el("b", label), stageLines(parts, totalMs)]);
    return el("div.bar-row", el("span", label, note && [el("br"), el("small", note)]), track,
              el("b", FORMAT.ms(totalMs)));
}
