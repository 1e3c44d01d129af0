/* Several servers along one path: the segment in which the delay appears. */

VIEWS.set("results", doc => [
    masthead(doc.label, "segments of a path"),
    failure(doc, true),
    ...list(doc.paths).filter(Boolean).flatMap(path => [
        styled(el("section.card", el("div.kicker", directionLabel(path.direction)), el("h1", path.summary)),
               {"--accent": paint("network")}),
        table(["Segment", "RPM to its end", "Queueing to its end", "In this segment"],
              list(path.segments).filter(Boolean).map(segment => {
                  const line = tableRow([`${segment.from} to ${segment.to}`, FORMAT.count(segment.rpm),
                                         FORMAT.ms(segment.queueing_ms), FORMAT.ms(segment.added_ms)]);
                  line.classList.toggle("marked", segment.to === path.appears_before);
                  return line;
              })),
    ]),
    ...list(doc.results).flatMap(result => [
        el("h2", result.target),
        failure(result, true),
        ...list(result.phases).map(phase => el("p", prose(phase.verdict?.summary ?? phase.verdict_reason))),
        ...notices(result.warnings),
    ]),
]);
