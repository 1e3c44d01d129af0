/* Building the page. Text from the document enters it only as text nodes, never as markup. */

/* Each file in views/ adds itself: VIEWS.set(a key that only its documents have, its function). */
const VIEWS = new Map();

const byKey = (items, field) => new Map(items.map(item => [item.key, item[field]]));
const list = value => Array.isArray(value) ? value : [];

/* el("p.dim", "text", node, [more]). Children that are null, undefined or false are left out. */
function el(selector, ...children) {
    const [tag, ...classes] = selector.split(".");
    const node = document.createElement(tag);
    node.classList.add(...classes);
    for (const child of children.flat(Infinity))
        if (child != null && child !== false)
            node.append(child);
    return node;
}

function styled(node, properties) {
    for (const [name, value] of Object.entries(properties))
        node.style.setProperty(name, value);
    return node;
}

const paint = colour => `var(--${colour})`;
const percent = share => `${100 * share}%`;
const swatch = colour => styled(el("i.swatch"), {background: paint(colour)});
const heading = (tag, title, note) => el(tag, title, note && [" ", el("small", note)]);
const figure = (label, value, note) =>
    el("div", el("small", label), el("b", value), note && el("small", note));

/* Messages put commands between backquotes. */
const prose = text => String(text ?? "").split("`").map((part, i) => i % 2 ? el("code", part) : part);

const notices = texts => list(texts).map(text => el("p.notice", prose(text)));
const tableRow = cells => el("tr", cells.map(cell => el("td", cell)));
const table = (titles, rows) =>
    el("div.scroll", el("table", el("tr", titles.map(title => el("th", title))), rows));

/* A line that says what was measured; it is the window's title too. */
function masthead(...facts) {
    document.title = ["nqtrace", ...facts.filter(Boolean)].join(" · ");
    return el("header.dim", document.title);
}

const subject = doc =>
    doc.scenario ? `demo, scenario ${doc.scenario}${doc.demo_path ? `, path ${doc.demo_path}` : ""}` : doc.target;

function failure(doc, partial) {
    const what = doc.status === "interrupted" ? "The test was interrupted" : "The test failed";
    return doc.error && (partial
        ? el("p.notice.error", el("b", `${what}, so this result is partial: `), prose(doc.error.message))
        : styled(el("section.card", el("h1", what), el("p", prose(doc.error.message))),
                 {"--accent": paint("worse")}));
}
