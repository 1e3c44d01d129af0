/* What the rules found, and how sure the RPM is. */

/* global el, prose, list, known, table, tableRow, FORMAT, NAMES, byKey */
/* exported rpmText, rpmRange, lossFigure, findingsTable */

/* As in the text view: the unit of the last digit that is known. */
function rpmStep(rpm, interval) {
    const doubt = Math.min((interval?.high - interval?.low) / 2, rpm / 10);
    return doubt >= 1 ? 10 ** Math.floor(Math.log10(doubt)) : 1;
}

/* Rounding never carries it into another class. */
function rpmText(rpm, interval) {
    const step = rpmStep(rpm, interval), shown = step * Math.round(rpm / step);
    const crosses = NAMES.classBorders.some(border => (shown < border) !== (Math.round(rpm) < border));
    return `${FORMAT.count(crosses ? rpm : shown)} RPM`;
}

function rpmRange(rpm, interval) {
    if (!known(interval?.low) || !known(interval?.high))
        return null;
    const step = rpmStep(rpm, interval);
    return `likely ${step * Math.floor(interval.low / step)} to ${step * Math.ceil(interval.high / step)}`;
}

const LOSS_KINDS = byKey(NAMES.lossKinds, "label");

/* A figure's label, value and note; null where that direction's loss was not counted. */
function lossFigure(phase, way) {
    const ratio = phase.loss_ratio?.[way];
    return known(ratio) ? [`Loss ${way}`, FORMAT.ratio(ratio), LOSS_KINDS.get(phase.loss_kind?.[way])] : null;
}

function findingsTable(phase) {
    const rows = list(phase.findings).filter(Boolean).map(finding => tableRow([
        [el("b", finding.cause), finding.direction && `, ${finding.direction}`],
        FORMAT.ms(finding.ms), prose(finding.evidence), prose(finding.advice)]));
    return rows.length > 0 && el("div.findings", table(["cause", "explains", "evidence", "cure"], rows));
}
