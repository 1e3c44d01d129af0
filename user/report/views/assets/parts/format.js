/* Numbers as text, the same in every locale. Null is "not measured", never 0. */

const NOT_MEASURED = "not measured";
const known = Number.isFinite;
const largest = values => values.reduce((most, value) => value > most ? value : most, 0);

function digits(value) {
    const size = Math.abs(value);
    return String(Number(value.toFixed(size >= 100 ? 0 : size >= 1 ? 1 : 2)));
}

function scaled(value, step, units) {
    if (!known(value))
        return NOT_MEASURED;
    let index = 0;
    for (; Math.abs(value) >= step && index < units.length - 1; index++)
        value /= step;
    return `${digits(value)}\u00a0${units[index]}`;
}

const FORMAT = {
    ms: value => scaled(value, Infinity, ["ms"]),
    bps: value => scaled(value, 1000, ["b/s", "kb/s", "Mb/s", "Gb/s"]),
    bytes: value => scaled(value, 1024, ["B", "KiB", "MiB", "GiB"]),
    count: value => known(value) ? value.toFixed(0) : NOT_MEASURED,
    ratio: value => known(value) ? `${digits(100 * value)}%` : NOT_MEASURED,
    seconds: value => `${Number(value.toFixed(3))}\u00a0s`,
};

const DIRECTIONS = byKey(NAMES.directions, "label");
const directionLabel = direction => DIRECTIONS.get(direction) ?? String(direction);

/* The objects of a list that html.c packed as a row of names and rows of values. */
function unpack([names, ...rows]) {
    const keys = names.map(name => name.replace("stages_ms.", ""));
    return rows.map(row => {
        const object = {};
        keys.forEach((key, i) => object[key] = row[i]);
        return object;
    });
}
