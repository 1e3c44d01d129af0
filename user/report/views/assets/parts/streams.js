/* The mean waits of a socket's or a process's bytes, as bars. */

/* global el, known, largest, splitDelay, stageBar, stageLegend, NAMES */
/* exported streamBars */

const streamKeys = sending => NAMES.watchStages.filter(stage => stage.sending === sending).map(({key}) => key);
const STREAM_WAYS = [
    {title: "What it sends, from the write to the ACK", keys: streamKeys(true)},
    {title: "What it receives, until it is read", keys: streamKeys(false)},
];

/* Each of `streams` has a `label`, a `note`, and `ms` by stage. All bars have one scale. */
function streamBars(streams) {
    const ways = STREAM_WAYS.map(({title, keys}) => ({
        title,
        bars: streams.filter(({ms}) => keys.some(key => known(ms[key]))).map(({label, note, ms}) => {
            const totalMs = keys.reduce((sum, key) => sum + (known(ms[key]) ? ms[key] : 0), 0);
            const parts = splitDelay(ms).filter(part => keys.includes(part.key));
            const whole = keys.every(key => known(ms[key]));
            return {label, note: whole ? note : [note, "some stages not measured"].filter(Boolean).join("; "),
                    totalMs, parts};
        }),
    })).filter(({bars}) => bars.length);
    const all = ways.flatMap(({bars}) => bars), fullMs = largest(all.map(bar => bar.totalMs));
    return [ways.map(({title, bars}) => [el("h3", title), bars.map(bar => stageBar({...bar, fullMs}))]),
            stageLegend(all.flatMap(bar => bar.parts))];
}
